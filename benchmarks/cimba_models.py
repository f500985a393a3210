"""cimba's side of the benchmarks. It compiles the model on first use."""

import cimba


class Station(cimba.Model):
    """One server and no process for each customer, which is cimba's quick way."""

    gap: cimba.Input[float] = cimba.inputs.dist.exponential(mean=10)
    service: cimba.Input[float] = cimba.inputs.dist.exponential(mean=9)
    line: cimba.Store[float]
    waits: cimba.Dataset
    wait: cimba.Output[float]

    @cimba.process
    def come(self) -> None:
        while True:
            cimba.hold(self.gap.next())
            self.line.put(cimba.now())

    @cimba.process
    def serve(self) -> None:
        while True:
            arrived = self.line.get()
            self.waits.record(cimba.now() - arrived)
            cimba.hold(self.service.next())

    @cimba.on_end
    def summarise(self) -> None:
        self.wait = self.waits.sample_mean()


def mm1(horizon: float) -> float:
    station = Station()
    results = cimba.Experiment(station, window=cimba.Window(duration=horizon)).run(workers=1)
    return float(results[station].wait.values.mean())

"""salabim's side of the benchmarks. Its resources keep their own statistics."""

from collections.abc import Iterator

import salabim

# Generators, as in the other peers; the alternative needs greenlet.
salabim.yieldless(False)


def mm1(horizon: float) -> float:
    env = salabim.Environment(random_seed=1)
    server = salabim.Resource("server")
    gap, service = salabim.Exponential(10), salabim.Exponential(9)

    class Customer(salabim.Component):
        def process(self) -> Iterator[None]:
            yield self.request(server)
            yield self.hold(service())

    class Door(salabim.Component):
        def process(self) -> Iterator[None]:
            while True:
                yield self.hold(gap())
                Customer()

    Door()
    env.run(till=horizon)
    return float(server.requesters().length_of_stay.mean())

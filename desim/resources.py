"""Units that processes queue for."""

from desim import _core


class Resource(_core.Resource):
    """A pool of like units, such as servers, beds or agents, with its queue and its statistics.

    `wait`, `service` and `sojourn` are tallies: the first over granted requests, the others over
    those that have given their units back. `queue_length`, `busy` and `on_duty` are time averages.
    """

    def _reported(self) -> dict[str, _core.Tally | _core.TimeAverage]:
        return {
            "capacity": self.on_duty,
            "busy": self.busy,
            "queue length": self.queue_length,
            "wait": self.wait,
            "service": self.service,
            "sojourn": self.sojourn,
            "": self._overtime,
        }

    def _remarks(self) -> list[str]:
        outcomes = {
            "timed out": self.timed_out,
            "refused": self.refused,
            "withdrawn": self.withdrawn,
        }
        counts = "".join(f", {count} {what}" for what, count in outcomes.items() if count)
        remarks = [
            f"Utilization {self.utilization:.3f}. "
            f"{self.requests} requests: {self.granted} granted{counts}."
        ]
        if self.preempted:
            remarks.append(f"{self.preempted} pre-emptions, {self.ejected} of them final.")
        if self.waiting:
            remarks.append(
                f"{self.waiting} still waiting: they count in the queue length, not in the wait."
            )
        return remarks

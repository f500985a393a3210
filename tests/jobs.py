"""Jobs that ask for units and hold them, for the tests of resources."""

from desim import Preempted

LOW = {"priority": 1}


def run_jobs(resource, jobs, until=None, **run):
    """Each job is (arrival, duration) or (arrival, duration, request's arguments).

    Gives each one's (start, end), with None for what did not happen, or the Preempted it got.
    """
    sim, spans = resource.sim, [(None, None)] * len(jobs)

    def job(i, duration, arguments=None):
        try:
            with resource.request(**arguments or {}) as request:
                if (yield request):
                    spans[i] = (sim.now, None)
                    yield duration
                    spans[i] = (spans[i][0], sim.now)
        except Preempted as notice:
            spans[i] = notice

    for i, (arrival, *rest) in enumerate(jobs):
        sim.start(job(i, *rest), arrival)
    sim.run(until, **run)
    return spans

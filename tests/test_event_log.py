import io

from queue_by_processes import mm1

import desim


def test_the_log_tells_each_customers_story(sim):
    trace = io.StringIO()
    log, desk = desim.EventLog(sim, trace=trace), desim.Resource(sim, "<desk>")

    def customer():
        with desk.request(timeout=1) as request:
            if (yield request):
                log.note("orders")
                yield 3

    sim.start(customer())
    sim.start(customer())
    sim.run()
    stories = [[(e.time, e.event) for e in log if e.number == n and e.resource] for n in (1, 2)]
    assert stories == [
        [(0, "requests"), (0, "is granted"), (3, "releases")],
        [(0, "requests"), (1, "times out")],
    ]
    assert "0  customer 1 orders\n" in trace.getvalue()
    assert "&lt;desk&gt;" in log._repr_html_()


def test_logging_changes_no_result_and_can_be_bounded(sim):
    log = desim.EventLog(sim, last=5)
    assert mm1(sim) == mm1(desim.Simulation())
    assert len(log) == 5

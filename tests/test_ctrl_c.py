import signal
import subprocess
import sys
import time

import pytest

SETUP = """
import desim
from desim.models import *
sim, law = desim.Simulation(), desim.Exponential(mean=1)
class Again(desim.Event):
    def action(self):
        self.schedule(0)
def spin():
    while True:
        yield 0
in_c = desim.Event(sim)
in_c.__class__ = type("InC", (desim.Event,), {"__slots__": ()})
type(in_c).action = staticmethod(__import__("functools").partial(in_c.schedule, 0))
center = CallCenter(agents=[1], arrivals=[1e11], service=law)
lindley = Lindley(interarrival=law, service=law, customers=10**12)
jobs = {"jobs": CustomerClass(population=1, service=[1])}
network = Network(stations={"desk": 1}, classes=jobs, horizon=1e15)
print("ready", flush=True)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize(
    "endless",
    [
        "Again(sim).schedule(0); sim.run()",
        "in_c.schedule(0); sim.run()",
        "sim.start(spin()); sim.run()",
        "center(sim)",
        "Queue(interarrival=law, service=law, capacity=5, horizon=1e12).long_run(sim)",
        "desim.replicate(center, 2)",
        "desim.replicate(center, 4, workers=2)",
        "desim.replicate(network, 4, workers=2)",
        "desim.replicate(lindley, 2)",
        "desim.replicate(lindley.replace(customers=5000), 10**7)",
    ],
)
@pytest.mark.slow
def test_ctrl_c_stops_an_endless_run(endless, tmp_path):
    reset = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    command = [sys.executable, "-c", reset + SETUP + endless]
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as child:
        try:
            assert child.stdout.readline() == "ready\n"
            time.sleep(0.3)
            child.send_signal(signal.SIGINT)
            # Each of these would run for minutes or for ever, so the limit can be generous.
            assert "KeyboardInterrupt" in child.communicate(timeout=10)[1]
        finally:
            child.kill()

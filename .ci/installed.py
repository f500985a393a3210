"""Uses the parts of an installed desim that need more files than its modules.

desim.jit needs its runtime and its headers, and the pages need their templates, scripts and styles.
"""

import sys
from pathlib import Path

from desk_model import decorated, desk

import desim

assert Path(desim.__file__).is_relative_to(sys.prefix), f"{desim.__file__} is not installed"

compiled, interpreted = desim.replicate(decorated, 200), desim.replicate(desk, 200)
assert compiled["compiled"].all(), decorated.explain()
assert not interpreted["compiled"].any()
assert compiled["wait"].tolist() == interpreted["wait"].tolist()

sim = desim.Simulation()
log = desim.EventLog(sim)
desk(sim)
animation = desim.plot.animation(log, "animation.html").path.read_text("utf-8")
assert "requestAnimationFrame" in animation
report = desim.plot.report(compiled, "report.html", outputs=["wait"]).path.read_text("utf-8")
assert "<img" in report
assert "@media print" in report
print("desim.jit compiled a model, and both pages were written")

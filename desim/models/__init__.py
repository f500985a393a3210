"""Ready models, compiled. Each is a model like any other: call it, or pass it to `replicate`."""

from desim.models.call_center import CallCenter
from desim.models.lindley import Lindley
from desim.models.multi_skill import MultiSkillCenter
from desim.models.queue import Queue, Station

__all__ = ["CallCenter", "Lindley", "MultiSkillCenter", "Queue", "Station"]

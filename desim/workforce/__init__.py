"""Staffing a call centre: which shifts to fill."""

from desim.workforce._covering import cover
from desim.workforce._plan import Plan
from desim.workforce._scheduling import schedule

__all__ = ["Plan", "cover", "schedule"]

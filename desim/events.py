"""The event style: a model as actions that schedule each other."""

from desim import _core


class Event(_core.Event):
    """Something that happens at one instant. Subclass it and define `action(self)`.

        class Arrival(desim.Event):
            def action(self):
                self.schedule(10)

        Arrival(sim).schedule(0)

    An event can be scheduled again once it has happened, but is pending at most once at a time.
    """

    __slots__ = ("__weakref__",)

"""Arguments that can be read back, and that no later assignment changes in silence."""

from typing import Any

import numpy as np

from desim._checks import warn


class Fixed:
    """An argument that is read once, when its object is made. Assigning it again is harmless.

    Another value is an error, or a warning on a subclass, which may mean an attribute of its own.
    """

    def __init__(self, cure: str) -> None:
        self.cure = cure
        self.__doc__ = "As it was given. It cannot be changed."

    def __set_name__(self, owner: type, name: str) -> None:
        self.owner, self.name = owner, name

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        if instance is None:
            return self
        if self.name not in vars(instance):
            raise AttributeError(f"this {type(instance).__name__} has no {self.name} yet")
        return vars(instance)[self.name]

    def __set__(self, instance: object, value: Any) -> None:
        is_fixed = self.name in vars(instance).get("_fixed", ())
        if is_fixed and not _same(value, vars(instance)[self.name]):
            message = f"the {self.name} of a {self.owner.__name__} cannot change. {self.cure}."
            if type(instance) is self.owner:
                raise AttributeError(message)
            warn(f"{message} If the attribute is your own, give it another name.", UserWarning)
        vars(instance)[self.name] = value


def fix(instance: object, **arguments: Any) -> None:
    """Store the arguments of __init__, leaving what a subclass has already put under a name."""
    vars(instance).update(arguments | vars(instance), _fixed=tuple(arguments))


def refuse_class_attributes(instance: object, base: type, **arguments: Any) -> None:
    """A subclass's plain attribute hides a setting of `base`, and would pass for it."""
    for name, given in arguments.items():
        stated = getattr(type(instance), name)
        if not hasattr(stated, "__get__") and not _same(stated, given):
            raise TypeError(
                f"{type(instance).__name__}.{name} = {stated!r} has no effect as an attribute of "
                f"the class. Pass it to {base.__name__}.__init__, or give it another name."
            )


def _same(one: Any, other: Any) -> bool:
    return one is other or bool(np.array_equal(one, other))

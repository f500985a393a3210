"""Stochastic approximation."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from desim import _checks
from desim._checks import Floats
from desim.optimize._gradients import Differentiator, Method
from desim.optimize._problem import Bounds, Objective, Options, Problem, Space
from desim.optimize._result import Optimum


def stochastic_approximation(
    model: Any,
    objective: Objective,
    start: Mapping[str, float],
    *,
    bounds: Bounds | None = None,
    project: Callable[[dict[str, float]], Mapping[str, float]] | None = None,
    gain: Literal["adaptive"] | ArrayLike | Callable[[int], ArrayLike] = "adaptive",
    gradient: Method = "central",
    step: float | Mapping[str, float] | None = None,
    batch: int = 5,
    average: bool = True,
    **options: Unpack[Options],
) -> Optimum:
    """Follow θ ← Π(θ − aₙ·D) until the budget ends, D being the gradient of `batch` runs.

    Π projects on the `bounds` and then, by the function `project`, on a convex set of your own;
    differences may look one `step` outside that. A `gain` that is a number or a matrix is divided
    by n^0.7, and a function gives aₙ itself. "adaptive" moves each parameter by a fifth of its
    range times D over the root of its summed squares. The answer is the mean of the later half of
    the iterates, or with `average=False` the last.
    """
    problem, space = Problem.of(model, objective, options), Space(bounds, start)
    differentiator = Differentiator(problem, space, gradient, step)
    batch = _checks.whole(batch, "batch", 1)
    count = _checks.whole(
        problem.left // (batch * differentiator.cost), "the steps in the budget", 1
    )
    if isinstance(gain, str):
        _checks.choice(gain, "gain", ["adaptive"])

    def feasible(x: Floats) -> Floats:
        x = space.project(x)
        moved = space.named(x) if project is None else project(space.named(x))
        return _checks.vector([moved[name] for name in space.names], "the projection")

    iterates, squares = [feasible(space.start)], np.zeros(len(space.names))
    with problem:
        for n in range(1, count + 1):
            x = iterates[-1]
            slope = differentiator.rows(x, batch, (n - 1) * batch, n ** (-1 / 6)).mean(axis=0)
            problem.note(space.named(x), differentiator.level)
            if isinstance(gain, str):
                # Forgetting slowly keeps one steep start from freezing all the later steps.
                squares = squares * (1 - 0.5 / n) + slope**2
                move = 0.2 * space.scale * slope / np.sqrt(np.where(squares > 0, squares, 1))
            else:
                size = _gain(gain(n), len(x)) if callable(gain) else _gain(gain, len(x)) / n**0.7
                move = size @ slope if size.ndim == 2 else size * slope
            iterates.append(feasible(x - move))
    best = np.mean(iterates[len(iterates) // 2 :], axis=0) if average else iterates[-1]
    return problem.conclude(space.named(feasible(best)), "stochastic approximation")


def _gain(given: ArrayLike, count: int) -> Floats:
    gain = _checks.finite(_checks.numbers(given, "gain"), "gain")
    if gain.shape not in [(), (count,), (count, count)] or np.any(
        (np.diag(gain) if gain.ndim == 2 else gain) <= 0
    ):
        raise ValueError(
            f"gain must be above 0: a number, or a {count} × {count} matrix; got {given!r}"
        )
    return gain

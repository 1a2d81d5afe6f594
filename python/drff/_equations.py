"""Differential equations, by collocation."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from drff import _core
from drff._errors import InvalidArgument
from drff._fit import FitOptions, Task
from drff._model import Model
from drff._observations import Observations, as_groups, native_groups
from drff._teams import Ranks

if TYPE_CHECKING:
    from typing_extensions import Unpack

Equations = Observations | Sequence[Observations]


def _listed(equations: Equations) -> list[Observations]:
    groups = [equations] if isinstance(equations, Observations) else equations
    if not isinstance(groups, Sequence) or not all(isinstance(g, Observations) for g in groups):
        raise InvalidArgument("the equations must be a list of drff.Observations")
    if not groups:
        raise InvalidArgument("there are no equations")
    return as_groups(list(groups), None, None, None, None)


def solve_equations(
    equations: Equations | Callable[[Model | None], Equations],
    outputs: int = 1,
    **options: "Unpack[FitOptions]",
) -> Model:
    """The function for which each of the Observations holds exactly.

    For a nonlinear problem, `equations` is a function of the last model, which is None at first,
    and returns the equations linearised about it. `summary["series"]` has the residual of each on
    held-out points. A DrffWarning says if those are large, or if the solution is not determined.
    """
    if options.get("kernel") is not None or options.get("lengthscale") is not None:
        raise InvalidArgument("solve_equations chooses its own frequencies; for a kernel, use fit")
    options = {"method": "collocation", **options}

    def native(groups: list[Observations]) -> list[_core.Group]:
        return native_groups(groups, task.home, task.inputs, task.outputs)

    with Ranks(options.get("comm")) as ranks:
        with ranks.together():
            groups = _listed(equations(None) if callable(equations) else equations)
            task = Task(groups[0].points, None, options, ranks)
            first = native(groups)
        if not callable(equations):
            return task.finish(task.learner.solve(first, outputs))

        def linearise(last: _core.Model | None) -> list[_core.Group]:
            return first if last is None else native(_listed(equations(task.adopt(last))))

        return task.finish(task.learner.solve_nonlinear(linearise, outputs))

"""Features and predictions that PyTorch can differentiate by the points, any number of times.

Each backward pass asks the library for the derivatives of the next order, so nothing is traced
and every derivative is exact.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeAlias

import torch

from drff._core import Operator
from drff._errors import InvalidArgument
from drff._maps import FeatureMap
from drff._model import Model
from drff._operators import Operators, choose, gradient

__all__ = ["features", "predict"]

_Evaluate = Callable[..., torch.Tensor]
_Saved: TypeAlias = Any  # PyTorch's context, on which a function keeps what it likes


@lru_cache(maxsize=64)
def _differentiated(operators: tuple[Operator, ...]) -> tuple[Operator, ...]:
    return tuple(along * op for along in gradient(operators[0].dim) for op in operators)


class _Derivatives(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: _Saved, x: torch.Tensor, evaluate: _Evaluate, operators: tuple[Operator, ...]
    ) -> torch.Tensor:
        ctx.save_for_backward(x)
        ctx.evaluate, ctx.operators = evaluate, operators
        return evaluate(x, operators=operators)

    @staticmethod
    def backward(ctx: _Saved, *weights: torch.Tensor) -> tuple[torch.Tensor, None, None]:
        (x,) = ctx.saved_tensors
        slopes = _evaluate(x, ctx.evaluate, _differentiated(ctx.operators))
        each = weights[0].flatten(1)
        total = torch.einsum("nck,nk->nc", slopes.reshape(*x.shape, each.shape[1]), each)
        return total.to(x.dtype), None, None


_evaluate: Callable[[torch.Tensor, _Evaluate, tuple[Operator, ...]], torch.Tensor] = (
    _Derivatives.apply
)


def _apply(
    evaluate: _Evaluate, dim: int, x: torch.Tensor, order: int | None, operators: Operators | None
) -> torch.Tensor:
    if x.ndim == 0 or x.shape[-1] != dim:
        raise InvalidArgument(f"points must have shape (..., {dim}), not {tuple(x.shape)}")
    chosen = choose(dim, order, operators)
    result = _evaluate(x.reshape(-1, dim), evaluate, chosen.operators)
    return result.reshape((*x.shape[:-1], *chosen.axis, *result.shape[2:]))


def features(
    phi: FeatureMap,
    x: torch.Tensor,
    order: int | None = None,
    *,
    operators: Operators | None = None,
) -> torch.Tensor:
    """As phi.features, for points of shape (..., d)."""
    return _apply(phi.features, phi.dim, x, order, operators)


def predict(
    model: Model, x: torch.Tensor, order: int | None = None, *, operators: Operators | None = None
) -> torch.Tensor:
    """As model.predict, for points of shape (..., d). The result has the dtype of the points."""
    result = _apply(model.predict, model.dim, x, order, operators)
    return result.to(x.dtype) if x.is_floating_point() else result

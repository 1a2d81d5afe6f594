"""Features and predictions that PyTorch can differentiate by the points, any number of times.

Each backward pass asks the library for the derivatives of the next order, so nothing is traced
and every derivative is exact. The transforms of torch.func work in the same way.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, TypeAlias

import torch
from torch.autograd import forward_ad

from drff._core import Operator
from drff._errors import InvalidArgument
from drff._maps import FeatureMap
from drff._model import Model
from drff._operators import Operators, choose, gradient, value

__all__ = ["features", "predict", "std"]

_Evaluate = Callable[..., torch.Tensor]
_Saved: TypeAlias = Any  # PyTorch's context, on which a function keeps what it likes


@lru_cache(maxsize=64)
def _differentiated(operators: tuple[Operator, ...]) -> tuple[Operator, ...]:
    return tuple(along * op for along in gradient(operators[0].dim) for op in operators)


@dataclass(frozen=True)
class _Request:
    """To torch.func this is one opaque argument, as a tuple would not be."""

    evaluate: _Evaluate
    operators: tuple[Operator, ...]

    def slopes(self, x: torch.Tensor) -> torch.Tensor:
        """The derivative of the result by each input, of shape (n, d, P, ...)."""
        slopes = _evaluate(x, _Request(self.evaluate, _differentiated(self.operators)))
        return slopes.reshape(*x.shape, len(self.operators), *slopes.shape[2:])


class _Derivatives(torch.autograd.Function):
    @staticmethod
    def forward(x: torch.Tensor, request: _Request) -> torch.Tensor:
        return request.evaluate(x, operators=request.operators)

    @staticmethod
    def setup_context(ctx: _Saved, inputs: tuple[Any, ...], output: object) -> None:
        x, ctx.request = inputs
        ctx.save_for_backward(x)
        ctx.save_for_forward(x)

    @staticmethod
    def backward(ctx: _Saved, *weights: torch.Tensor) -> tuple[torch.Tensor, None]:
        (x,) = ctx.saved_tensors
        total = torch.einsum("nck,nk->nc", ctx.request.slopes(x).flatten(2), weights[0].flatten(1))
        return total.to(x.dtype), None

    @staticmethod
    def jvp(ctx: _Saved, *tangents: torch.Tensor) -> torch.Tensor:
        (x,) = ctx.saved_tensors
        # PyTorch turns forward mode off here, so that an outer jvp would silently get zeros.
        with forward_ad._set_fwd_grad_enabled(True):
            slopes = ctx.request.slopes(forward_ad.unpack_dual(x).primal)
            return torch.einsum("nc...,nc->n...", slopes, tangents[0].to(slopes.dtype))

    @staticmethod
    def vmap(info: _Saved, in_dims: tuple[Any, ...], *inputs: _Saved) -> tuple[torch.Tensor, int]:
        x, request = inputs
        batches = x.movedim(in_dims[0], 0)
        return _evaluate(batches.flatten(0, 1), request).unflatten(0, batches.shape[:2]), 0


_evaluate: Callable[[torch.Tensor, _Request], torch.Tensor] = _Derivatives.apply


def _apply(
    evaluate: _Evaluate, dim: int, x: torch.Tensor, order: int | None, operators: Operators | None
) -> torch.Tensor:
    if x.ndim == 0 or x.shape[-1] != dim:
        raise InvalidArgument(f"points must have shape (..., {dim}), not {tuple(x.shape)}")
    chosen = choose(dim, order, operators)
    result = _evaluate(x.reshape(-1, dim), _Request(evaluate, chosen.operators))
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


def _deviations(
    model: Model, with_noise: bool, x: torch.Tensor, operators: tuple[Operator, ...]
) -> torch.Tensor:
    """The deviation or its gradient, in the layout of `predict`."""
    if operators == (value(model.dim),):
        return model.std(x, operators=operators, with_noise=with_noise)  # type: ignore[no-any-return]
    if operators == tuple(gradient(model.dim)):
        return model.std_gradient(x, with_noise=with_noise)  # type: ignore[no-any-return]
    raise InvalidArgument("std can be differentiated only once")


def std(model: Model, x: torch.Tensor, *, with_noise: bool = False) -> torch.Tensor:
    """As model.std of the values, for points of shape (..., d). It has a first derivative."""
    result = _apply(partial(_deviations, model, with_noise), model.dim, x, None, None)
    return result.to(x.dtype) if x.is_floating_point() else result

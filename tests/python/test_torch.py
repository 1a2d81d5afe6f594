from functools import partial

import numpy as np
import pytest
import torch
from torch.autograd import gradcheck, gradgradcheck

import drff.torch

pytestmark = pytest.mark.filterwarnings("ignore:.*torch.jit")  # of PyTorch's own forward mode


@pytest.mark.parametrize("order", [None, 1])
def test_features_and_predictions_are_twice_differentiable(phi, data, order):
    x = torch.tensor(data[0][:3], requires_grad=True)
    components = drff.fit_pca(data[0], 2, kernel=phi)
    exact = drff.fit(data[0], data[1], kernel="gaussian", lengthscale=1, noise=0.1, amplitude=1)
    for function in (
        partial(drff.torch.features, phi, order=order),
        partial(drff.torch.predict, components, order=order),
        partial(drff.torch.predict, exact, order=order),
    ):
        assert gradcheck(function, x, check_forward_ad=True) and gradgradcheck(function, x)


def test_a_hessian_at_one_point_in_f32(model):
    hessian = torch.autograd.functional.hessian(
        partial(drff.torch.predict, model), torch.tensor([0.25, 0.5])
    )
    torch.testing.assert_close(
        hessian, torch.tensor([[-4 * 0.4794255, 0], [0, 2]]), atol=2e-3, rtol=0
    )


def test_the_transforms_of_torch_func(phi, data):
    x, w = torch.tensor(data[0][:4]), torch.tensor(phi.frequencies)

    def written_out(points):
        return torch.cat([(points @ w.T).cos(), (points @ w.T).sin()], -1) / 4

    func = torch.func
    for transform in (
        lambda f: func.grad(lambda points: f(points).cos().sum()),
        lambda f: func.vmap(f),
        lambda f: lambda points: func.vmap(f, in_dims=1)(points.T),
        lambda f: lambda points: func.jvp(f, (points,), (points.flip(0),))[1],
        lambda f: func.vmap(func.jacrev(f)),
        lambda f: func.vmap(func.hessian(f)),
        lambda f: func.vmap(func.jacrev(func.jacfwd(f))),
        lambda f: func.vmap(func.jacfwd(func.jacfwd(f))),
    ):
        ours = transform(partial(drff.torch.features, phi))(x)
        torch.testing.assert_close(ours, transform(written_out)(x))


def test_a_backward_pass_notices_that_out_was_written(phi, data):
    out = torch.zeros(30, 32, dtype=torch.float64)
    loss = (torch.ones_like(out, requires_grad=True) * out).sum()
    phi.features(data[0], out=out)
    with pytest.raises(RuntimeError, match="modified by an inplace operation"):
        loss.backward()


def test_the_deviation_has_a_first_derivative():
    x = np.random.default_rng(0).uniform(-1, 1, (8, 2))
    model = drff.fit(
        x, np.c_[np.sin(3 * x[:, 0]), x[:, 1] ** 3], kernel="matern(nu=2.5)", noise=0.1
    )
    new = torch.tensor(x[:3] + 0.2, requires_grad=True)
    assert gradcheck(lambda z: drff.torch.std(model, z), new, check_forward_ad=True)
    with pytest.raises(ValueError, match="only once"):
        gradgradcheck(lambda z: drff.torch.std(model, z), new)

from functools import partial

import pytest
import torch
from torch.autograd import gradcheck, gradgradcheck

import drff.torch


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
        assert gradcheck(function, x) and gradgradcheck(function, x)


def test_a_hessian_at_one_point_in_f32(model):
    hessian = torch.autograd.functional.hessian(
        partial(drff.torch.predict, model), torch.tensor([0.25, 0.5])
    )
    torch.testing.assert_close(
        hessian, torch.tensor([[-4 * 0.4794255, 0], [0, 2]]), atol=2e-3, rtol=0
    )

import pickle

import numpy as np
import pytest

import drff


def test_a_lattice_has_an_axis_for_each_input_and_then_those_of_predict():
    field = drff.sample_prior("gaussian", 2, 3, frequencies=32, periods=[None, 5])
    axes = [np.linspace(0, 1, 9), [1, 6]]
    x = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
    found = pickle.loads(pickle.dumps(field)).predict_lattice(axes, 1)
    np.testing.assert_allclose(found, field.predict(x, 1).reshape(9, 2, 3, 3), atol=1e-12)
    np.testing.assert_allclose(found[:, 0], found[:, 1], atol=1e-12)
    for wrong, cause in ((axes[:1], "1 axis"), ([x, x], "one vector")):
        with pytest.raises(drff.InvalidArgument, match=cause):
            field.predict_lattice(wrong)


def test_a_model_knows_the_box_of_its_data():
    x = np.random.default_rng(0).normal(size=(20, 2))
    assert np.array_equal(drff.fit(x, x[:, 0]).box, [x.min(axis=0), x.max(axis=0)])
    assert np.isinf(drff.sample_prior("gaussian", 2).box).all()

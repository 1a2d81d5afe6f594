"""solve_equations, against closed forms."""

import numpy as np
import pytest

import drff

X = np.linspace(0, 1, 80)[:, None]
ORIGIN = drff.Observations(X[:1], drff.partial(0), np.zeros(1))


def riccati(last):
    """u' = 1 + u^2, linearised."""
    v = np.zeros(len(X)) if last is None else last.predict(X)
    coefficients = np.stack([-2 * v, np.ones(len(X))], axis=1)[:, None]
    rows = drff.Functionals([drff.partial(0), drff.partial(1)], coefficients)
    return [drff.Observations(X, rows, 1 - v**2), ORIGIN]


def test_a_nonlinear_equation_is_solved():
    model = drff.solve_equations(riccati)
    np.testing.assert_allclose(model.predict(X), np.tan(X[:, 0]), atol=1e-10)
    assert model.summary["iterations"] >= 3


def test_an_error_in_the_callers_function_reaches_the_caller():
    def failing(last):
        if last is not None:
            raise KeyError("mine")
        return riccati(None)

    with pytest.raises(KeyError, match="mine"):
        drff.solve_equations(failing)


def of_outputs(points, coefficients, right):
    """At each point, the sum over two outputs of their values and slopes."""
    sites = np.repeat(np.arange(len(points)), 2)
    rows = drff.Functionals(
        [drff.partial(0), drff.partial(1)],
        np.tile(np.array(coefficients, float), (len(points), 1)),
        row_index=sites,
        point_index=sites,
        output_index=np.tile([0, 1], len(points)),
        outputs=2,
    )
    return drff.Observations(points, rows, np.full(len(points), right, float))


def test_outputs_of_any_sizes_are_coupled_and_an_open_one_is_named():
    """u' = u and v' = 10^6 u."""
    system = [
        of_outputs(X, [[-1, 1], [0, 0]], 0),
        of_outputs(X, [[-1e6, 0], [0, 1]], 0),
        of_outputs(X[:1], [[1, 0], [0, 0]], 1),
    ]
    model = drff.solve_equations([*system, of_outputs(X[:1], [[0, 0], [1, 0]], 1e6)], outputs=2)
    np.testing.assert_allclose(model.predict(X), np.exp(X) * [1, 1e6], rtol=1e-9)
    with pytest.warns(drff.DrffWarning, match="do not determine output 1"):
        drff.solve_equations(system, outputs=2)


def test_the_solution_is_an_ordinary_model(tmp_path):
    model = drff.solve_equations(riccati(None))
    model.save(tmp_path / "u")
    np.testing.assert_allclose(drff.load(tmp_path / "u").predict(X), X[:, 0], atol=1e-11)
    assert model.std(X).max() < 1e-8


@pytest.mark.parametrize(("equations", "cause"), [([], "no equations"), ([X], "Observations")])
def test_bad_equations_are_refused(equations, cause):
    with pytest.raises(drff.InvalidArgument, match=cause):
        drff.solve_equations(equations)

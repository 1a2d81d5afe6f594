"""Random Fourier features for kernel derivatives, and fits to values and gradients.

    model = drff.fit(x, y, gradients=g)
    model.predict(x_new, order=1), model.std(x_new)

    phi = drff.FeatureMap("matern(nu=2.5)", dim=3, frequencies=1024)
    phi.features(x, order=1), phi.gram(x, order=1)

drff.sklearn has estimators, drff.torch differentiable functions, and drff.atoms interatomic
potentials. Import those separately.
"""

from drff import _core
from drff._core import Operator
from drff._devices import Device, info, set_blas_threads
from drff._equations import solve_equations
from drff._errors import (
    DeviceError,
    DrffWarning,
    Error,
    InvalidArgument,
    IoError,
    NumericalError,
    OutOfMemory,
    OutOfSpace,
)
from drff._fields import sample_prior
from drff._fit import (
    FitOptions,
    Selection,
    fit,
    fit_density,
    fit_derivative_lasso,
    fit_epsilon_insensitive,
    fit_hinge,
    fit_pca,
    fit_semi_supervised,
    select_variables,
)
from drff._functionals import Functionals
from drff._jobs import JobOptions, write_exact_gram, write_features, write_gram, write_lattice
from drff._kernels import Bound, Kernel, apply_exact_gram, certify, exact_gram, kernels
from drff._maps import ErrorEstimate, FeatureMap
from drff._model import Model, Sensitivity, load
from drff._observations import Observations
from drff._operators import (
    directional,
    gradient,
    hessian,
    laplace_operator,
    of_order,
    partial,
    up_to_order,
    value,
)

__version__ = _core.version
__all__ = [
    "Bound",
    "Device",
    "DeviceError",
    "DrffWarning",
    "Error",
    "ErrorEstimate",
    "FeatureMap",
    "FitOptions",
    "Functionals",
    "InvalidArgument",
    "IoError",
    "JobOptions",
    "Kernel",
    "Model",
    "NumericalError",
    "Observations",
    "Operator",
    "OutOfMemory",
    "OutOfSpace",
    "Selection",
    "Sensitivity",
    "apply_exact_gram",
    "certify",
    "directional",
    "exact_gram",
    "fit",
    "fit_density",
    "fit_derivative_lasso",
    "fit_epsilon_insensitive",
    "fit_hinge",
    "fit_pca",
    "fit_semi_supervised",
    "gradient",
    "hessian",
    "info",
    "kernels",
    "laplace_operator",
    "load",
    "of_order",
    "partial",
    "sample_prior",
    "select_variables",
    "set_blas_threads",
    "solve_equations",
    "up_to_order",
    "value",
    "write_exact_gram",
    "write_features",
    "write_gram",
    "write_lattice",
]

"""The jobs of the comparison, as a careful user of PyTorch or JAX writes them.

Each takes the library, (n, d) points, (m, d) frequencies, the factors of bench/peer_formulas.py and
(n, P) values, unless it says otherwise, and returns a tuple of arrays.
"""

from peer_formulas import Library, Tensor, whole_features

Results = tuple[Tensor, ...]


def features(xp: Library, x: Tensor, w: Tensor, factors: list[Tensor], _: Tensor) -> Results:
    return (whole_features(xp, x, w, factors),)


def gram(xp: Library, x: Tensor, w: Tensor, factors: list[Tensor], _: Tensor) -> Results:
    rows = whole_features(xp, x, w, factors).reshape(-1, 2 * len(w))
    return (rows @ rows.T,)


def varying(xp: Library, x: Tensor, w: Tensor, factors: list[Tensor], c: Tensor) -> Results:
    """One row for each point, with the (n, P) coefficients of its operators."""
    a, b = (c @ part for part in _symbols(xp, factors))
    phases = x @ w.T
    cosines, sines = xp.cos(phases), xp.sin(phases)
    return (xp.concatenate([a * cosines - b * sines, a * sines + b * cosines], 1),)


def forces(xp: Library, x: Tensor, w: Tensor, neighbours: Tensor, jacobians: Tensor) -> Results:
    """From (n, K) neighbours and their (n, K, 3, d) Jacobians, which the user has sorted by row."""
    phases = x @ w.T
    slopes = jacobians @ (w.T / len(w) ** 0.5)
    halves = (-xp.sin(phases), xp.cos(phases))
    return (xp.concatenate([(slopes * half[neighbours][:, :, None]).sum(1) for half in halves], 2),)


def _symbols(xp: Library, factors: list[Tensor]) -> tuple[Tensor, Tensor]:
    """The real and the imaginary parts, each of shape (P, m)."""
    halves = [factor[:, factor.shape[1] // 2 :] for factor in factors]
    real, imaginary = (
        xp.concatenate([half * float(order % 2 == parity) for order, half in enumerate(halves)])
        for parity in (0, 1)
    )
    return real, imaginary


def _projected(a: Tensor, b: Tensor, by_cosines: Tensor, by_sines: Tensor) -> tuple[Tensor, Tensor]:
    return (a * by_cosines - b * by_sines).sum(0), (a * by_sines + b * by_cosines).sum(0)


def product(xp: Library, x: Tensor, w: Tensor, factors: list[Tensor], v: Tensor) -> Results:
    """K v from the n rows of cosines and sines, which both halves share, and never from n P."""
    a, b = _symbols(xp, factors)
    phases = x @ w.T
    cosines, sines = xp.cos(phases), xp.sin(phases)
    first, second = _projected(a, b, v.T @ cosines, v.T @ sines)
    return (cosines @ (a * first + b * second).T + sines @ (a * second - b * first).T,)


def normal(xp: Library, x: Tensor, w: Tensor, factors: list[Tensor], v: Tensor) -> Results:
    """From the stacked rows."""
    rows = whole_features(xp, x, w, factors).reshape(-1, 2 * len(w))
    return rows.T @ rows, rows.T @ v.reshape(-1)


def shared_normal(xp: Library, x: Tensor, w: Tensor, factors: list[Tensor], v: Tensor) -> Results:
    """By drff's own method: all operators share one product of the cosines and sines."""
    (a, b), m = _symbols(xp, factors), len(w)
    phases = x @ w.T
    waves = xp.concatenate([xp.cos(phases), xp.sin(phases)], 1)
    g, sums, even, odd = waves.T @ waves, v.T @ waves, a.T @ a, b.T @ b
    cc, cs, sc, ss = g[:m, :m], g[:m, m:], g[m:, :m], g[m:, m:]
    upper = xp.concatenate([even * cc + odd * ss, even * cs - odd * sc], 1)
    lower = xp.concatenate([even * sc - odd * cs, even * ss + odd * cc], 1)
    return xp.concatenate([upper, lower]), xp.concatenate(
        _projected(a, b, sums[:, :m], sums[:, m:])
    )

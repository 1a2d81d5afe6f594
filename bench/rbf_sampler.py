"""Time scikit-learn's RBFSampler.transform for drff-bench.

Prints the seconds of one warm call, then the versions and the BLAS kernel in use.
"""

import argparse
import time

import numpy as np
import sklearn
from sklearn.kernel_approximation import RBFSampler
from threadpoolctl import threadpool_info, threadpool_limits


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("points", "dim", "columns", "threads"):
        parser.add_argument(name, type=int)
    parser.add_argument("dtype", choices=["f32", "f64"])
    args = parser.parse_args()

    points = np.random.default_rng(1).normal(0, args.dim**-0.5, (args.points, args.dim))
    x = points.astype(np.float32 if args.dtype == "f32" else np.float64)
    sampler = RBFSampler(gamma=0.5, n_components=args.columns, random_state=0).fit(x)
    with threadpool_limits(args.threads), sklearn.config_context(assume_finite=True):
        sampler.transform(x)
        start = time.perf_counter()
        features = sampler.transform(x)
        seconds = time.perf_counter() - start
    if features.dtype != x.dtype:
        raise SystemExit(f"RBFSampler returned {features.dtype} for {x.dtype} points")

    kernels = {pool.get("architecture") for pool in threadpool_info()} - {None}
    print(seconds, f"scikit-learn {sklearn.__version__}, NumPy {np.__version__},", *sorted(kernels))


if __name__ == "__main__":
    main()

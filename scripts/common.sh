# shellcheck shell=bash
# Sourced by the other scripts, which then run from the top of the repository.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# Paths relative to here let every clone and every build directory share one compiler cache.
export CCACHE_BASEDIR=$PWD CCACHE_NOHASHDIR=1

step() {
  printf '\n== %s\n' "$*"
}

# The architecture of this machine's first GPU, or any one if it has none.
one_cuda_architecture() {
  local capability
  capability=$(nvidia-smi --query-gpu=compute_cap --format=csv,noheader 2>/dev/null | head -n 1) ||
    true
  [[ $capability =~ ^[0-9]+\.[0-9]$ ]] || capability=9.0
  echo "${CUDAARCHS:-${capability/./}}"
}

# configure NAME [CMAKE_OPTION...] sets up build/NAME. Unity builds take far less time from cold.
configure() {
  local directory=build/$1 launcher=
  shift
  command -v ccache >/dev/null && launcher=ccache
  cmake -S . -B "$directory" -G Ninja --log-level=WARNING --no-warn-unused-cli \
    -DCMAKE_CXX_COMPILER_LAUNCHER="$launcher" -DCMAKE_CUDA_COMPILER_LAUNCHER="$launcher" \
    -DCMAKE_CUDA_ARCHITECTURES="$(one_cuda_architecture)" -DDRFF_WERROR="${DRFF_WERROR:-OFF}" \
    -DCMAKE_UNITY_BUILD=ON -DCMAKE_UNITY_BUILD_BATCH_SIZE=12 "$@" >/dev/null
}

# Only the hot loops are optimised in these, which compiles several times faster.
configure_for_checks() {
  configure "$@" -DDRFF_BENCHMARKS=OFF -DDRFF_EXAMPLES=OFF -DDRFF_MPI=OFF -DCMAKE_BUILD_TYPE=None
}

# build NAME [TARGET...] shows progress on a terminal, and elsewhere only what is not progress.
build() {
  local directory=build/$1
  shift
  if [[ -t 1 ]]; then
    ninja -C "$directory" -j "$(nproc)" "$@"
  else
    ninja -C "$directory" -j "$(nproc)" "$@" | sed -E '/^(\[[0-9]+\/[0-9]+\]|ninja: Entering) /d'
  fi
}

# The time limit is for a test that hangs, and is several times what the longest needs.
run_tests() {
  local directory=build/$1
  shift
  ctest --test-dir "$directory" -j "$(nproc)" --output-on-failure --no-tests=error \
    --timeout 1200 "$@"
}

has_cuda() {
  grep -q drff_cuda "build/$1/build.ninja"
}

nvcc_of() {
  sed -n 's/^CUDAToolkit_NVCC_EXECUTABLE:[A-Z]*=//p' "build/$1/CMakeCache.txt"
}

# python_tools PACKAGE... installs into this virtual environment.
venv=build/venv
python_tools() {
  [[ -x $venv/bin/pip ]] || python3 -m venv "$venv"
  "$venv/bin/pip" install --quiet --disable-pip-version-check "$@"
}

# As configure, with the Python package in build/NAME/python.
configure_with_python() {
  scripts/install-packages python
  python_tools nanobind
  configure "$@" -DDRFF_PYTHON=ON -DPython_EXECUTABLE="$PWD/$venv/bin/python"
}

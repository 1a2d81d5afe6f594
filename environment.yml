# All that a build of drff needs, without root: see docs/install.md.
name: drff
channels:
  - conda-forge
  - nodefaults
dependencies:
  - cxx-compiler
  - cmake>=3.25
  - ninja
  - libhwy>=1.0
  - libboost-headers>=1.74
  - nlohmann_json>=3.11
  - fast_float>=3.9
  - xxhash>=0.8
  - openblas
  - hdf5=*=nompi* # only for HDF5 files
  - cli11>=2.1 # only for the tool

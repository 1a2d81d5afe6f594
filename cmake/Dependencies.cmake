# What the library and the tool need. scripts/install-packages has the Debian and Ubuntu names.
find_package(OpenMP REQUIRED COMPONENTS CXX)
find_package(Threads REQUIRED)
find_package(hwy 1.0 REQUIRED)
find_package(Boost 1.74 CONFIG REQUIRED)
find_package(CLI11 2.1 REQUIRED)
find_package(nlohmann_json 3.9 REQUIRED)
find_path(DRFF_RANDOM123_INCLUDE_DIR Random123/philox.h REQUIRED)

# OpenBLAS if there is one, unless BLA_VENDOR names another.
set(BLA_SIZEOF_INTEGER 4)
if(NOT DEFINED BLA_VENDOR AND NOT DEFINED ENV{BLA_VENDOR})
  set(BLA_VENDOR OpenBLAS)
  find_package(BLAS QUIET)
  if(NOT BLAS_FOUND)
    unset(BLA_VENDOR)
  endif()
endif()
find_package(BLAS REQUIRED)

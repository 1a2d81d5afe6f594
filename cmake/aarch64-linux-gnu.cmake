# A toolchain file for Debian's AArch64 cross compiler, with the libraries under DRFF_ARM_ROOT.
set(CMAKE_SYSTEM_NAME Linux)
set(CMAKE_SYSTEM_PROCESSOR aarch64)
set(CMAKE_CXX_COMPILER aarch64-linux-gnu-g++)
set(CMAKE_CXX_FLAGS_INIT -Wno-psabi)  # notes about GCC before 10
list(APPEND CMAKE_TRY_COMPILE_PLATFORM_VARIABLES DRFF_ARM_ROOT)

set(libraries ${DRFF_ARM_ROOT}/usr/lib/aarch64-linux-gnu)
set(CMAKE_PREFIX_PATH ${DRFF_ARM_ROOT}/usr)
set(CMAKE_LIBRARY_PATH ${libraries}/openblas-serial)
set(CMAKE_EXE_LINKER_FLAGS_INIT -Wl,-rpath-link,${libraries})
set(CMAKE_CROSSCOMPILING_EMULATOR qemu-aarch64 -cpu cortex-a72 -L /usr/aarch64-linux-gnu
                                  -E LD_LIBRARY_PATH=${libraries}:${CMAKE_LIBRARY_PATH})

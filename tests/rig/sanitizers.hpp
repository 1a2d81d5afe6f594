// Which sanitizer this build has, by GCC's macros or Clang's.
#pragma once

#ifdef __has_feature
#define DRFF_HAS_FEATURE(name) __has_feature(name)
#else
#define DRFF_HAS_FEATURE(name) 0
#endif

#if defined(__SANITIZE_ADDRESS__) || DRFF_HAS_FEATURE(address_sanitizer)
#define DRFF_ASAN true
#include <sanitizer/asan_interface.h>
#else
#define DRFF_ASAN false
#endif

// The build defines DRFF_TSAN, since the scheduler itself is compiled without that sanitizer.
#if DRFF_TSAN
#include <sanitizer/tsan_interface.h>
#endif

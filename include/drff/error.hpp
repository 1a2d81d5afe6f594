// The library reports failure only by throwing these. It never prints or exits.
#pragma once

#include <stdexcept>

#include "drff/export.hpp"

namespace drff {

class DRFF_API Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A wrong shape, value or parameter, or an input file that is missing or malformed.
class DRFF_API InvalidArgument : public Error {
 public:
  using Error::Error;
};

/// The request needs more host or device memory than there is. The context stays usable.
class DRFF_API OutOfMemory : public Error {
 public:
  using Error::Error;
};

/// The GPU is absent, or a call of CUDA or its libraries failed.
class DRFF_API DeviceError : public Error {
 public:
  using Error::Error;
};

/// A system is too ill-conditioned to solve, or a solver did not converge.
class DRFF_API NumericalError : public Error {
 public:
  using Error::Error;
};

/// The operating system failed a read or a write.
class DRFF_API IoError : public Error {
 public:
  using Error::Error;
};

/// A file was refused before it was written, because the disk has no room for it.
class DRFF_API OutOfSpace : public IoError {
 public:
  using IoError::IoError;
};

}  // namespace drff

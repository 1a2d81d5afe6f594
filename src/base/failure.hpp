// An exception as plain data, to cross to another process or language.
#pragma once

#include <cstdint>
#include <new>
#include <string>

#include "drff/error.hpp"

namespace drff::detail {

enum class FailureKind : std::uint8_t {
  kInvalidArgument = 1,
  kOutOfMemory,
  kDevice,
  kNumerical,
  kIo,
  kOutOfSpace,
  kOther
};

struct Failure {
  FailureKind kind;
  const char* message;  ///< lasts as long as the exception
};

/// The exception that is being handled.
inline Failure current_failure() noexcept {
  try {
    throw;
  } catch (const InvalidArgument& error) {
    return {FailureKind::kInvalidArgument, error.what()};
  } catch (const OutOfMemory& error) {
    return {FailureKind::kOutOfMemory, error.what()};
  } catch (const std::bad_alloc&) {
    return {FailureKind::kOutOfMemory, "out of memory"};
  } catch (const DeviceError& error) {
    return {FailureKind::kDevice, error.what()};
  } catch (const NumericalError& error) {
    return {FailureKind::kNumerical, error.what()};
  } catch (const OutOfSpace& error) {
    return {FailureKind::kOutOfSpace, error.what()};
  } catch (const IoError& error) {
    return {FailureKind::kIo, error.what()};
  } catch (const std::exception& error) {
    return {FailureKind::kOther, error.what()};
  } catch (...) {
    return {FailureKind::kOther, "an exception of unknown type"};
  }
}

[[noreturn]] inline void throw_failure(FailureKind kind, const std::string& message) {
  if (kind == FailureKind::kInvalidArgument) throw InvalidArgument(message);
  if (kind == FailureKind::kOutOfMemory) throw OutOfMemory(message);
  if (kind == FailureKind::kDevice) throw DeviceError(message);
  if (kind == FailureKind::kNumerical) throw NumericalError(message);
  if (kind == FailureKind::kIo) throw IoError(message);
  if (kind == FailureKind::kOutOfSpace) throw OutOfSpace(message);
  throw Error(message);
}

}  // namespace drff::detail

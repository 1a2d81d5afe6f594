#pragma once

#include <gtest/gtest.h>

#include <functional>
#include <string_view>

#include "drff/error.hpp"

namespace drff::test {

inline testing::AssertionResult contains(std::string_view text, std::string_view part) {
  if (text.find(part) != std::string_view::npos) return testing::AssertionSuccess();
  return testing::AssertionFailure() << '"' << part << "\" is not in: " << text;
}

/// `call` throws this kind of error, and the message names `cause`.
template <class Kind = InvalidArgument>
testing::AssertionResult refuses(std::string_view cause, const std::function<void()>& call) {
  try {
    call();
  } catch (const Kind& error) {
    return contains(error.what(), cause);
  }
  return testing::AssertionFailure() << "nothing was thrown for: " << cause;
}

}  // namespace drff::test

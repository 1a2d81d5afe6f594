// libFuzzer's entry. DRFF_FUZZ names the parser.
#include <cstdint>
#include <cstdlib>

#include "fuzz/parsers.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const char* parser = std::getenv("DRFF_FUZZ");
  drff::test::try_parser(parser == nullptr ? "text" : parser,
                         {reinterpret_cast<const char*>(data), size});
  return 0;
}

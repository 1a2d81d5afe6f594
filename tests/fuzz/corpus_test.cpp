// The fuzzer's seeds and its findings, as they are and with seeded damage.
#include <gtest/gtest.h>

#include <random>

#include "fuzz/parsers.hpp"
#include "support/files.hpp"

namespace drff::test {
namespace {

void damage(std::string& bytes, std::mt19937& random) {
  const std::size_t at = random() % bytes.size();
  const std::string piece = bytes.substr(random() % bytes.size(), 1 + random() % 4);
  const auto kind = random() % 3;
  bytes.replace(at, kind == 0 ? 0 : piece.size(),
                kind == 1 ? std::string(1, static_cast<char>(random())) : piece);
}

TEST(Corpus, IsReadOrRefusedWithAnyDamage) {
  for (const std::string parser : {"npy", "text", "kernel", "model"}) {
    int files = 0;
    for (const auto& entry : std::filesystem::directory_iterator(fixture("fuzz/" + parser))) {
      const std::string original = read_file(entry.path());
      for (int seed = 0; seed < 100; ++seed) {
        std::mt19937 random(seed);
        std::string bytes = original;
        for (int step = 0; step < (seed + 24) / 25; ++step) damage(bytes, random);
        EXPECT_NO_THROW(try_parser(parser, bytes)) << entry.path() << ", seed " << seed;
      }
      ++files;
    }
    EXPECT_GT(files, 0) << parser;
  }
}

}  // namespace
}  // namespace drff::test

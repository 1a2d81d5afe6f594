// What scripts and linked programs rely on, as tests/release/record saw it in each release. Names
// may be added, and none may go.
#include <nlohmann/json.hpp>
#include <sstream>

#include "cli/tool.hpp"
#include "drff/drff.h"
#include "release/recorded.hpp"

namespace drff::test {
namespace {

class ReleasedTool : public Tool {
 protected:
  ReleasedTool() { std::filesystem::copy(recorded(""), files.path()); }
};

void collect_keys(const nlohmann::json& node, const std::string& prefix,
                  std::set<std::string>& keys) {
  if (!node.is_structured()) return;
  for (const auto& [key, item] : node.items()) {
    if (node.is_object()) keys.insert(prefix + key);
    collect_keys(item, node.is_object() ? prefix + key + '/' : prefix, keys);
  }
}

TEST_F(ReleasedTool, KeepsItsOptions) {
  for (const auto& [command, options] : recorded_lines("options.txt")) {
    std::string help = succeed("drff " + command + " --help");
    std::ranges::replace(help, ',', ' ');
    for (const std::string& option : words_of(options)) {
      EXPECT_TRUE(contains(help, ' ' + option + ' ')) << command;
    }
  }
}

TEST_F(ReleasedTool, KeepsTheKeysOfItsReports) {
  std::ifstream lines(recorded("reports.txt"));
  Index reports = 0;
  for (std::string command, keys; std::getline(lines, command) && std::getline(lines, keys);) {
    std::set<std::string> found;
    collect_keys(nlohmann::json::parse(succeed("drff " + command + " --json")), "", found);
    for (const std::string& key : words_of(keys)) {
      EXPECT_TRUE(found.contains(key)) << key << " of " << command;
    }
    ++reports;
  }
  EXPECT_EQ(reports, 23);
}

TEST_F(ReleasedTool, ASeedKeepsItsFeatures) {
  for (const auto& [name, arguments] : recorded_lines("features.txt")) {
    succeed("drff " + arguments + " -o now.csv");
    EXPECT_TRUE(is_as_recorded(table("now.csv"), name + ".csv", 1e-14));
  }
}

TEST_F(ReleasedTool, ReadsSavedFrequencies) {
  for (const std::string file : {"omega.npy", "omega.csv"}) {
    succeed("drff features points.csv --columns a,b -o now.csv --omega " + file);
    EXPECT_TRUE(is_as_recorded(table("now.csv"), "omega.features.csv", 1e-14)) << file;
  }
}

TEST(ReleasedLibrary, ExportsItsCFunctions) {
  const Scratch scratch;
  const std::string command = "nm -D --defined-only --without-symbol-versions '" DRFF_LIBRARY
                              "' >" +
                              scratch.path("symbols");
  ASSERT_EQ(std::system(command.c_str()), 0);  // NOLINT(bugprone-command-processor)
  const std::string symbols = read_file(scratch.path("symbols"));
  for (const auto& [name, nothing] : recorded_lines("c_symbols.txt")) {
    EXPECT_NE(symbols.find(" T " + name + '\n'), std::string::npos) << name;
  }
}

TEST(ReleasedLibrary, KeepsTheOptionsOfTheCApi) {
  drff_options* options = nullptr;
  ASSERT_EQ(drff_options_create(&options), DRFF_OK);
  for (const std::string& name : words_of(
           "threads workspace_bytes store_frequencies check_device_points tf32 seed standardize "
           "ridge amplitude tuning_points tuning_frequencies validation_share tolerance "
           "max_iterations allow_unconverged preconditioner_frequencies posterior "
           "posterior_draws")) {
    EXPECT_EQ(drff_options_set_integer(options, name.c_str(), 1), DRFF_OK) << name;
  }
  for (const auto& [name, choices] : {std::pair("sampler", "iid sobol orthogonal best"),
                                      {"map", "pair phase"},
                                      {"solver", "auto direct cg"},
                                      {"gram_method", "auto dense pairwise"},
                                      {"simd_target", "AVX2"}}) {
    for (const std::string& choice : words_of(choices)) {
      EXPECT_EQ(drff_options_set_text(options, name, choice.c_str()), DRFF_OK) << choice;
    }
  }
  drff_options_destroy(options);
}

}  // namespace
}  // namespace drff::test

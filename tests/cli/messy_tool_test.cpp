// The tool's forms of noise, of gaps and of outliers.
#include <nlohmann/json.hpp>

#include "cli/tool.hpp"

namespace drff::test {
namespace {

class MessyTool : public Tool {
 protected:
  nlohmann::json report(const std::string& command) {
    return nlohmann::json::parse(succeed(command + " --json"));
  }
};

// Two observations of one point, of variances 1 and 4, with a prior of variance 1.
TEST_F(MessyTool, ANoiseColumnWeighsEachRowAndIsNoInput) {
  files.write("t.csv", "a,Sigma,y\n0,1,9\n0,2,18\n");
  EXPECT_EQ(report("drff fit t.csv --target y --noise sigma --lengthscale 1 --amplitude 1 "
                   "--no-standardize -o m")["columns"],
            nlohmann::json({"a"}));
  succeed("drff predict m t.csv -o p.csv");
  EXPECT_NEAR(table("p.csv")(0, 0), (9 + 18 / 4.0) / (1 + 1 + 1 / 4.0), 1e-9);
  const Outcome unknown = run("drff fit t.csv --target y --noise error");
  EXPECT_EQ(unknown.status, 2);
  EXPECT_TRUE(contains(unknown.err, "there is no column 'error'; it has a, Sigma, y"));
}

TEST_F(MessyTool, NoiseLevelsGoByOrderOrByOperator) {
  files.write("t.csv", "a,b,y,dy/da,dy/db\n0,0,1,2,3\n1,1,5,2,2\n");
  const auto levels = [&](const std::string& given) {
    std::vector<double> found;
    const nlohmann::json all = report("drff fit t.csv --noise " + given);
    for (const auto& series : all["observed"])
      found.push_back(std::round(10 * series["noise"].get<double>()));
    return found;
  };
  EXPECT_EQ(levels("0.1,0.2"), (std::vector<double>{1, 2, 2}));
  EXPECT_EQ(levels("0.1,0.2,0.3"), (std::vector<double>{1, 2, 3}));
  EXPECT_TRUE(contains(run("drff fit t.csv --noise 1,2,3,4").err, "each of the 2 orders"));
}

TEST_F(MessyTool, TargetsMayHaveDifferentGapsAndDerivatives) {
  files.write("t.csv", "a,y,z,dz/da\n0,1,,2\n1,2,2,2\n2,,4,2\n3,4,6,2\n4,5,8,2\n5,6,,2\n");
  EXPECT_EQ(report("drff fit t.csv --target y,z -o m")["parts"].size(), 2);
  succeed("drff predict m t.csv --score -o p.csv");
  EXPECT_NEAR(table("p.csv")(2, 0), 3, 1e-3);
  EXPECT_NEAR(table("p.csv")(5, 1), 10, 1e-3);
}

TEST_F(MessyTool, OutliersAreInTheReportAndCanBeKept) {
  std::string text = "a,y\n";
  for (int i = 0; i < 40; ++i)
    text += std::to_string(i) + ',' + std::to_string(i == 17 ? 999 : std::sin(i / 5.0)) + '\n';
  files.write("t.csv", text);
  const nlohmann::json found = report("drff fit t.csv --target y");
  EXPECT_EQ(found["outliers"][0]["row"], 17);
  EXPECT_TRUE(contains(found["warnings"][0].get<std::string>(), "row 17"));
  EXPECT_FALSE(report("drff fit t.csv --target y --keep-outliers").contains("outliers"));
  EXPECT_TRUE(contains(run("drff gram t.csv --lengthscale 0.01").err, "all but the identity"));
}

}  // namespace
}  // namespace drff::test

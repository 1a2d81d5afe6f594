#include <nlohmann/json.hpp>

#include "base/text.hpp"
#include "cli/tool.hpp"
#include "support/kernel_process.hpp"

namespace drff::test {
namespace {

TEST_F(Tool, TakesAPeriodAndALogOutputAndReportsSensitivities) {
  std::string rows = "r,heading,y\n";
  for (int i = 0; i < 40; ++i)
    rows += detail::cat(i * 7 % 11, ',', 9 * i, ',', std::exp(std::cos(i * M_PI / 20)), '\n');
  files.write("train.csv", rows);
  files.write("new.csv", "r,heading\n3,-60\n");
  succeed(
      "drff fit train.csv --target y --period heading=360 --log-output --structure none -o model");
  succeed("drff predict model new.csv -o mean.npy");
  EXPECT_NEAR(table("mean.npy")(0, 0), std::exp(0.5), 1e-6);
  const auto report =
      nlohmann::json::parse(succeed("drff sensitivity model --bounds 0:10,0:360 --json"));
  EXPECT_EQ(report["outputs"][0]["inputs"][1]["name"], "heading");
  EXPECT_NEAR(report["outputs"][0]["inputs"][1]["first_order"].get<double>(), 1, 0.01);
  EXPECT_TRUE(contains(succeed("drff sensitivity model"), "mean_squared_derivative"));
  EXPECT_TRUE(contains(run("drff fit train.csv --target y --period course=360").err, "r, heading"));
  EXPECT_TRUE(contains(run("drff sensitivity model --bounds 0:1,2").err, "LOW:HIGH"));
}

TEST_F(Tool, FitsATableWithGapsAsWrittenAndPredictsByName) {
  files.write("train.csv", "a,dy/db,b,y\n0,1,0,2\n1,,0.5,1\n-1,0.5,1,\n");
  files.write("new.csv", "note,B,a\nfirst,0.25,2\n");
  const std::string options = " --target y --ridge 0.01 --lengthscale 2 --no-standardize -m 9 ";
  succeed("drff fit train.csv" + options + "--sampler iid --save-omega w.npy -o model");
  succeed("drff predict model new.csv --order 1 --std std.npy -o mean.npy");

  const double gap = std::nan("");
  const Matrix<double> x = matrix_of({{0, 0}, {1, 0.5}, {-1, 1}});
  const Matrix<double> y = matrix_of({{2, 1}, {1, gap}, {gap, 0.5}});
  const DenseProcess dense(map_of("w.npy"),
                           {{x, {value(2), partial({0, 1})}, y, {std::sqrt(3 * 0.01)}}});
  const Matrix<double> at = matrix_of({{2, 0.25}});
  EXPECT_LT(largest_difference(array("mean.npy", "(1, 3)", 3), dense.mean(at, up_to_order(2, 1))),
            1e-12);
  EXPECT_NEAR(table("std.npy")(0, 2), std::sqrt(dense.covariance(at, up_to_order(2, 1))(2, 2)),
              1e-12);
  succeed("drff predict model new.csv --samples 4 -o samples.npy");
  EXPECT_NE(array("samples.npy", "(1, 1, 4)", 4)(0, 0), table("mean.npy")(0, 0));

  files.write("points.csv", "0,0\n1,0.5\n-1,1\n");
  files.write("y.csv", "2\n1\nnan\n");
  files.write("g.csv", "nan,1\nnan,nan\nnan,0.5\n");
  files.write("at.csv", "2,0.25\n");
  const std::string tool = std::string_view(DRFF_CUDASIM).empty() ? "drff" : "cudasim";
  succeed(tool +
          " fit points.csv --values y.csv --gradients g.csv --ridge 0.01 --no-standardize --omega "
          "w.npy -o other");
  succeed("drff predict other at.csv --order 1 -o other.npy");
  EXPECT_LT(largest_difference(table("other.npy"), table("mean.npy")), 1e-12);
}

TEST_F(Tool, UpdatesAnExactModelInPlaceAndWritesItsCovariance) {
  files.write("first.csv", "a,dy/db,b,y\n0,1,0,2\n1,,0.5,1\n");
  files.write("second.csv", "b,y,a,dy/db\n1,,-1,0.5\n");
  files.write("new.csv", "a,b\n2,0.25\n0,1\n");
  const std::string tool = std::string_view(DRFF_CUDASIM).empty() ? "drff" : "cudasim";
  const auto report = nlohmann::json::parse(succeed(
      "drff fit first.csv --kernel 'matern(nu=2.5)' --lengthscale 2 --amplitude 3 --noise 0.1 "
      "--no-standardize --save-omega w.npy --json -o model"));
  EXPECT_EQ(report["method"], "exact");
  EXPECT_EQ(table("w.npy").rows(), report["frequencies"]);
  succeed(tool + " update model second.csv -o model");
  succeed("drff predict model new.csv --order 1 --covariance c.npy -o mean.npy");
  succeed("drff predict model new.csv --with-noise --std s.npy --covariance noisy.npy");

  const double gap = std::nan("");
  const Matrix<double> x = matrix_of({{0, 0}, {1, 0.5}, {-1, 1}});
  const Matrix<double> y = matrix_of({{2, 1}, {1, gap}, {gap, 0.5}});
  const KernelProcess textbook(matern(2.5, {.lengthscale = 2}),
                               {{x, {value(2), partial({0, 1})}, y, {0.1}}}, 3);
  const Matrix<double> at = table("new.csv");
  const Matrix<double> covariance = textbook.covariance(at, up_to_order(2, 1));
  EXPECT_LT(largest_difference(table("mean.npy"), textbook.mean(at, up_to_order(2, 1))), 1e-12);
  EXPECT_LT(largest_difference(array("c.npy", "(6, 6)", 6), covariance), 1e-12);
  EXPECT_NEAR(table("noisy.npy")(1, 1), covariance(3, 3) + 0.01, 1e-12);
  EXPECT_NEAR(table("s.npy")(1, 0), std::sqrt(covariance(3, 3) + 0.01), 1e-12);
}

TEST_F(Tool, UpdatesAModelOfTheFirstRelease) {
  files.write("new.csv", "alpha,mach,lift\n30,0.9,2\n");
  const std::string model = " '" + fixture("model_v1.safetensors") + "' new.csv ";
  succeed("drff predict" + model + "--std f.npy -o before.npy");
  succeed("drff predict" + model + "--with-noise --std y.npy");
  succeed("drff update" + model + "-o model && drff predict model new.csv -o after.npy");
  const double before = table("before.npy")(0, 0);
  const double gain = std::pow(table("f.npy")(0, 0) / table("y.npy")(0, 0), 2);
  EXPECT_NEAR(table("after.npy")(0, 0), before + gain * (2 - before), 1e-8);
}

TEST_F(Tool, AGridTakesItsExtentFromThePoints) {
  files.write("y.csv", "a,b\n3,0\n");
  succeed("drff gram x.csv y.csv --order 1 --sampler grid -m 400 -o k.npy");
  succeed("drff gram x.csv y.csv --order 1 --exact -o exact.npy");
  const double error = largest_difference(table("k.npy"), table("exact.npy"));
  EXPECT_LT(error, 1e-10);
  const auto report = nlohmann::json::parse(
      succeed("drff error x.csv y.csv --order 1 --sampler grid -m 400 --json"));
  EXPECT_NEAR(report["max_error"], error, 1e-15);
  EXPECT_EQ(report["extent"], nlohmann::json::array({4, 3}));
}

TEST_F(Tool, RunsTheOtherTasks) {
  const Matrix<double> x = random_points(60, 2, 1);
  std::string text = "a,b,y\n";
  for (Index i = 0; i < x.rows(); ++i)
    text += detail::cat(x(i, 0), ',', x(i, 1), x(i, 1) > 0 ? ",1\n" : ",0\n");
  files.write("data.csv", text);
  const auto report = [&](const std::string& command) {
    return nlohmann::json::parse(succeed("drff " + command + " --json"));
  };
  EXPECT_EQ(report("select data.csv --target y -m 32")["selected"], nlohmann::json::array({"b"}));
  report("fit data.csv --target y --loss hinge -m 32 -o model");
  EXPECT_GT(report("predict model data.csv --score")["score"]["accuracy"], 0.95);
  report("pca data.csv --columns a,b --components 1 -m 32 -o model");
  EXPECT_EQ(report("predict model data.csv --order 1")["shape"], nlohmann::json::array({60, 3, 1}));

  // With this ridge the density is its base, whose loss is the mean of x^2 / 2 - 1.
  report(
      "density data.csv --columns a --ridge 1e30 --lengthscale 1 --base-mean 0 --base-std 1 -m 4 "
      "-o model");
  double loss = -1;
  for (Index i = 0; i < x.rows(); ++i) loss += x(i, 0) * x(i, 0) / 120;
  EXPECT_NEAR(report("predict model data.csv --score")["score"]["score_matching_loss"], loss,
              1e-14);
}

TEST_F(Tool, RefusesBadFitsAndPredictions) {
  succeed("drff fit x.csv --target b -m 4 --no-posterior -o model");
  files.write("other.csv", "c\n1\n");
  const std::set<std::string> before = files.names();
  const std::initializer_list<std::pair<const char*, const char*>> cases{
      {"fit x.csv -o out", "name the target"},
      {"fit x.csv --target b -o x.csv", "named twice"},
      {"fit x.csv --target b -o no/such/model", "cannot create"},
      {"fit x.csv --target b --ridge -1 -o out", "ridge must be positive"},
      {"fit x.csv --target b --noise 1,2 -o out", "--noise has 2"},
      {"fit x.csv --values other.csv -o out", "1 row but x.csv has 3"},
      {"predict model other.csv -o out.npy", "no column is named 'a'"},
      {"predict model x.csv --columns a,b -o out.npy", "but the model has 1"},
      {"predict model x.csv --std s.npy -o out.npy", "no posterior"},
      {"predict model x.csv --with-noise -o out.npy", "needs --std or --covariance"},
      {"update model x.csv -o out", "no posterior"},
      {"fit x.csv --target b --method exact --memory 1 -o out", "use the method features"},
      {"fit x.csv --target b --method exact --loss epsilon -o out", "only plain least squares"},
      {"fit x.csv --target b --budget 0 -o out", "budget must be positive"},
      {"fit x.csv --target b --sampler grid --extent 1 -o out", "larger extent"},
      {"features x.csv --sampler grid --extent 1,9 -o out.npy", "larger extent"},
      {"gram x.csv --extent 9 -o out.npy", "needs the sampler grid"},
      {"predict x.csv x.csv -o out.npy", "not a drff model"}};
  for (const auto& [arguments, cause] : cases) {
    const Outcome outcome = run(std::string("drff ") + arguments);
    EXPECT_EQ(outcome.status, 2) << arguments;
    EXPECT_TRUE(contains(outcome.err, cause));
  }
  EXPECT_EQ(files.names(), before);
}

TEST_F(Tool, FitsTheEngineTableWithNoOptions) {
  const std::string path = public_data("b777_thrust");
  if (path.empty()) GTEST_SKIP() << "DRFF_DATA_DIR is not set";
  succeed("drff fit '" + path + "/train.csv' --target thrust -o model");
  const auto score = nlohmann::json::parse(succeed(
      "drff predict model '" + path + "/test.csv' --score --json --order 1 -o p.npy"))["score"];
  EXPECT_LT(score["values"]["relative"], 5e-4);
  for (const int c : {1, 2, 3}) EXPECT_LT(score["columns"][c]["relative"], 3e-3);

  const Matrix<double> truth =
      read_table(path + "/test.csv", {.columns = {"dthrust/dmach"}}).values;
  const Matrix<double> predicted = table("p.npy");
  double squares = 0;
  for (Index i = 0; i < truth.rows(); ++i) squares += std::pow(predicted(i, 1) - truth(i, 0), 2);
  EXPECT_NEAR(score["columns"][1]["rmse"], std::sqrt(squares / 264), 1e-9);
}

}  // namespace
}  // namespace drff::test

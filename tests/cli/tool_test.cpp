#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/text.hpp"
#include "cli/tool.hpp"

namespace drff::test {
namespace {

TEST_F(Tool, WritesFeaturesAndTheirFrequencies) {
  succeed(
      "drff features x.csv --order 2 -m 7 --seed 3 --kernel 'matern(nu=2.5)' "
      "--lengthscale 0.5,2 --save-omega w.csv -o phi.npy");
  const FeatureMap<double> phi(Context::cpu(), matern(2.5, {.lengthscale = {0.5, 2}}), {2, 7, 3});
  EXPECT_TRUE(identical(table("w.csv"), phi.frequencies()));
  EXPECT_TRUE(matches(array("phi.npy", "(3, 6, 14)", 14),
                      reference_features(phi, table("x.csv"), up_to_order(2, 2))));
}

TEST_F(Tool, WritesAGramMatrixOfTwoFilesMatchedByName) {
  files.write("y.csv", "B,a\n1,2\n3,4\n");
  succeed(
      "drff gram --derivative 1,0 --derivative laplacian x.csv y.csv --order-y 1 -m 9 "
      "--gamma 0.3 --save-omega w.npy -o k.csv");
  EXPECT_TRUE(matches(
      table("k.csv"),
      reference_gram(map_of("w.npy"), table("x.csv"), {partial({1, 0}), laplace_operator(2)},
                     matrix_of({{2, 1}, {4, 3}}), up_to_order(2, 1))));
}

TEST_F(Tool, RepeatsAPhaseMapFromItsSavedFiles) {
  const std::string common = "drff features x.csv --map phase --dtype f32 -o - ";
  const std::string first =
      succeed(common + "-m 5 --seed 8 --save-omega w.npy --save-offsets b.npy");
  EXPECT_EQ(succeed(common + "--omega w.npy --offsets b.npy"), first);
  EXPECT_EQ(succeed(common + "--omega w.npy --seed 8"), first);
  EXPECT_NE(succeed(common + "--omega w.npy"), first);
}

TEST_F(Tool, KeepsF32AndReportsAsJson) {
  const std::string single = fixture("npy/f4_big_endian.npy");
  auto report = nlohmann::json::parse(succeed("drff features '" + single + "' --json -o p.npy"));
  EXPECT_EQ(report["dtype"], "f32");
  EXPECT_EQ(report["shape"], nlohmann::json({2, 1, 2048}));
  EXPECT_TRUE(contains(read_file(files.path("p.npy")).substr(0, 128), "'<f4'"));

  report =
      nlohmann::json::parse(succeed("drff gram x.csv --order 1 --kernel 'matern(nu=1.5)' --json"));
  EXPECT_TRUE(contains(report["warnings"][0].get<std::string>(), "infinite variance"));
  report = nlohmann::json::parse(succeed("drff info --json"));
  EXPECT_EQ(report["simd_target"], cpu_info().simd_targets.front());
  EXPECT_EQ(report["blas_kernel"], cpu_info().blas_kernel);
}

TEST_F(Tool, PreviewsAResultOfAnySizeAndReadsStandardInput) {
  const std::string preview = succeed("seq 1000000 | drff gram - --order 1");
  EXPECT_TRUE(contains(preview, "(2000000, 2000000)"));
  EXPECT_TRUE(contains(preview, "point 3  df/dx0"));
  succeed("echo a,b | drff features - -m 2 -o none.npy");
  EXPECT_EQ(array("none.npy", "(0, 1, 4)", 4).rows(), 0);
}

TEST_F(Tool, SavesFrequenciesWithTheirWeights) {
  const std::string common = "drff gram x.csv --order 1 -o - ";
  for (const std::string file : {"w.npy", "w.csv"}) {
    const std::string first = succeed(
        detail::cat(common, "--kernel '3*gaussian' --sampler best -m 16 --save-omega ", file));
    EXPECT_EQ(succeed(detail::cat(common, "--omega ", file)), first);
  }
}

TEST_F(Tool, WritesTheExactGramMatrix) {
  succeed("drff gram x.csv --exact --derivative 0,1 --kernel cauchy -o k.npy");
  // With s = 1 + ||z||^2, the mixed derivative by the second input is 2 / s^2 - 8 z_2^2 / s^3.
  const double term = 2 / std::pow(4.25, 2);
  EXPECT_NEAR(array("k.npy", "(3, 3)", 3)(0, 2), term - 8 / std::pow(4.25, 3), 1e-15 * term);
  EXPECT_EQ(run("drff gram x.csv --exact --omega x.csv").status, 2);
}

TEST_F(Tool, ReportsKernelsBoundsAndErrors) {
  const auto report = [&](const std::string& arguments) {
    return nlohmann::json::parse(succeed("drff " + arguments + " --json"));
  };
  EXPECT_EQ(report("kernels")["kernels"].size(), 31);
  EXPECT_TRUE(contains(succeed("drff kernels"), "spectrum:gamma-gompertz"));
  EXPECT_EQ(report("kernels --kernel 'matern(nu=2.5)'")["max_order_variance"], 2);

  auto bound = report("bound --dim 1 --diameter 5 --derivative 1+1 -m 100000");
  EXPECT_NEAR(bound["bounds"]["uniform-derivative"]["error"], 1.65683598765791, 1e-11);
  EXPECT_FALSE(bound["bounds"].contains("uniform-value"));
  EXPECT_TRUE(bound["not_applicable"]["uniform-value"].is_string());
  bound = report("bound --dim 1 --diameter 5 --derivative 2 --error 0.1");
  EXPECT_EQ(bound["bounds"]["uniform-derivative"]["frequencies"], 27330548);

  const auto error = report("error x.csv --order 1 --error 0.01");
  const double ratio = error["max_error"].get<double>() / 0.01;
  EXPECT_EQ(error["frequencies"], std::ceil(1024 * ratio * ratio));
  EXPECT_EQ(error["subsampled"], false);
  succeed("seq 500 > long.csv");
  EXPECT_EQ(report("error long.csv --rows 20")["points_used"], 20);
}

TEST_F(Tool, RefusesWrongRequestsAndLeavesFilesAlone) {
  files.write("out.npy", "earlier");
  files.write("bad.csv", "a,b\n1,2\n3,nan\n");
  succeed("seq 3000000 > long.csv");
  const std::initializer_list<std::pair<std::string, const char*>> cases{
      {"features absent.csv", "absent.csv: cannot open"},
      {"features bad.csv", "bad.csv: line 3, column 2"},
      {"features x.csv --bogus", "--bogus"},
      {"features x.csv --columns a,z", "no column is named 'z'"},
      {"features x.csv -m 0", "--frequencies (-m) must be"},
      {"features x.csv --seed -1", "--seed must be"},
      {"features x.csv --order -1", "--order must be"},
      {"features x.csv --order 1 --derivative 1,0", "excludes"},
      {"features x.csv --derivative 1,0,0", "is for 3 inputs"},
      {"features x.csv --lengthscale 1,2,3", "3 lengthscales"},
      {"features x.csv --lengthscale 0", "lengthscale must be positive"},
      {"features x.csv --omega long.csv", "shape (m, 2)"},
      {"features x.csv --omega x.csv -m 4", "-m is 4"},
      {"features x.csv --device gpu", "device must be"},
      {"features x.csv --memory lots", "--memory must be"},
      {"features x.csv --dtype f16", "--dtype"},
      {"features x.csv --save-omega ./x.csv", "named twice"},
      {"features x.csv --save-omega absent/w.npy", "cannot create"},
      {"features x.csv --save-omega w.dat", "cannot tell the format"},
      {"features x.csv --save-omega - --json", "standard output"},
      {"features x.csv --kernel matren", "nearest names are matern"},
      {"features x.csv --kernel sinc --sampler orthogonal", "needs a radial kernel"},
      {"gram x.csv long.csv", "2 input columns but long.csv has 1"},
      {"gram x.csv --order 1 --kernel 'matern(nu=0.5)'", "no mean"},
      {"gram long.csv --save-omega w.npy", "not enough disk space"}};
  const std::set<std::string> before = files.names();
  for (const auto& [arguments, cause] : cases) {
    const Outcome outcome = run("drff " + arguments + " -o out.npy");
    EXPECT_EQ(outcome.status, 2) << arguments;
    EXPECT_EQ(outcome.out, "") << arguments;
    EXPECT_TRUE(contains(outcome.err, cause));
  }
  EXPECT_EQ(run("drff").status, 2);
  EXPECT_EQ(files.names(), before);
  EXPECT_EQ(read_file(files.path("out.npy")), "earlier");
}

TEST_F(Tool, LeavesNoPartialFileWhenAWriteFails) {
  files.write("out.npy", "earlier");
  const Outcome outcome = run("ulimit -f 8; drff features x.csv -o out.npy");
  EXPECT_EQ(outcome.status, 1);
  EXPECT_TRUE(contains(outcome.err, "out.npy: cannot write it"));
  EXPECT_EQ(read_file(files.path("out.npy")), "earlier");
  EXPECT_EQ(files.names().size(), 2);
}

TEST_F(Tool, DoesNotFallBackFromAMissingGpu) {
  const Outcome outcome = run("export CUDA_VISIBLE_DEVICES=; drff features x.csv --device cuda");
  EXPECT_EQ(outcome.status, 1);
  EXPECT_TRUE(contains(outcome.err, "no CUDA device is available"));
}

// Any library will do for the driver, since the back end is never reached.
TEST_F(Tool, SaysThatABackEndWhichDoesNotLoadCostItTheGpu) {
  const Outcome outcome = run("cp -P '" DRFF_LIBRARY "' \"$(dirname '" DRFF_LIBRARY
                              "')\"/libdrff.so.? . && cp libdrff.so.? libcuda.so.1 && "
                              "echo >libdrff_cuda.so && LD_LIBRARY_PATH=. drff features x.csv");
  EXPECT_EQ(outcome.status, 0);
  EXPECT_TRUE(contains(outcome.err, "the CUDA back end did not load"));
}

TEST_F(Tool, OnTheRigDrawsTheFrequenciesOfTheCpu) {
  if (std::string_view(DRFF_CUDASIM).empty()) GTEST_SKIP() << "built without CUDA";
  const std::string options = " gram x.csv --order 1 --kernel 'matern(nu=2.5)' -m 300 ";
  succeed("drff" + options + "--device cpu --save-omega cpu.npy");
  EXPECT_TRUE(contains(
      succeed("cudasim" + options + "--device cuda:1 --save-omega rig.npy -o k.npy"), "cuda:1"));
  EXPECT_EQ(read_file(files.path("rig.npy")), read_file(files.path("cpu.npy")));
  const Matrix<double> x = table("x.csv");
  EXPECT_TRUE(matches(table("k.npy"), reference_gram(map_of("cpu.npy"), x, up_to_order(2, 1), x,
                                                     up_to_order(2, 1))));
}

TEST_F(Tool, RunsTheMainJobOnTheEngineTable) {
  const std::string path = public_data("b777_thrust/train.csv");
  if (path.empty()) GTEST_SKIP() << "DRFF_DATA_DIR is not set";
  const std::string options = " '" + path + "' --columns mach,altitude,throttle --order 1 ";
  succeed("drff features" + options + "--save-omega w.npy -o phi.npy");
  succeed("drff gram" + options + "-o gram.npy");

  const Matrix<double> x = read_table(path).values;
  const OperatorSet operators = up_to_order(3, 1);
  EXPECT_LT(largest_difference(array("phi.npy", "(792, 4, 2048)", 2048),
                               reference_features(map_of("w.npy"), x, operators).values),
            1e-12);
  const Matrix<double> last = Matrix<double>::copy_of(x.view().slice_rows(790, 2));
  const Matrix<double> gram = array("gram.npy", "(3168, 3168)", 3168);
  EXPECT_LT(
      largest_difference(Matrix<double>::copy_of(gram.view().slice_rows(3160, 8)),
                         reference_gram(map_of("w.npy"), last, operators, x, operators).values),
      1e-12);
  EXPECT_TRUE(identical(gram, gram.view().transposed()));
}

}  // namespace
}  // namespace drff::test

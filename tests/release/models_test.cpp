// A saved model of each task gives, on every back end, what the release that saved it gave.
#include "release/recorded.hpp"
#include "support/target.hpp"

namespace drff::test {
namespace {

class ReleasedModels : public OnTarget {};

/// The coefficients of a noiseless fit are large, and cancel.
constexpr double kModelTolerance = 1e-10;

TEST_P(ReleasedModels, PredictAsTheyDid) {
  const Scratch scratch;
  for (const auto& [name, arguments] : recorded_lines("models.txt")) {
    const Model loaded = Model::load(context(), recorded(name + ".safetensors"));
    loaded.save(scratch.path("again"));
    const Model saved_again = Model::load(context(), scratch.path("again"));
    EXPECT_EQ(to_json(saved_again.summary()), to_json(loaded.summary()));
    const Matrix<double> x =
        read_table(recorded("points.csv"), {.columns = loaded.summary().input_names}).values;
    for (const Model& model : {loaded, saved_again}) {
      EXPECT_TRUE(
          is_as_recorded(model.predict(x, up_to_order(2, 2)), name + ".mean.csv", kModelTolerance));
      ASSERT_EQ(model.has_posterior(), std::filesystem::exists(recorded(name + ".std.csv")));
      if (!model.has_posterior()) continue;
      EXPECT_TRUE(is_as_recorded(model.standard_deviation(x, up_to_order(2, 1)), name + ".std.csv",
                                 kModelTolerance));
      EXPECT_TRUE(is_as_recorded(model.sample(2, 3).predict(x, up_to_order(2, 1)),
                                 name + ".samples.csv", kModelTolerance));
    }
  }
}

DRFF_RUN_ON_EVERY_TARGET(ReleasedModels);

}  // namespace
}  // namespace drff::test

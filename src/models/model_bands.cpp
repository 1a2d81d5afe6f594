// A model's standard deviations and covariances. What is asked for is read as observations are.
#include "base/floating_point.hpp"
#include "maps/resident_side.hpp"
#include "models/model_state.hpp"
#include "observations/warped_sites.hpp"

namespace drff {
namespace {

using namespace detail;

/// Some parts' share in a query: `places` has, for each column of the part, its place among the
/// outputs of a row of the result, or -1. A share is not `own` if that output only borrows it.
using VisitShare = std::function<void(const ModelPart&, const Sites&, const std::vector<Series>&,
                                      const std::vector<Index>& places, bool is_own)>;

/// The factor by which one output's own function is in another.
double share_in(const PartsByOutput& by_output, Index source, Index output) {
  for (const Link& link : by_output.sources(output)) {
    if (link.output == source) return link.factor;
  }
  return 0;
}

/// What a sum does to one output's own function, as a sum for any output.
Block entries_of_output(Block block, const PartsByOutput& by_output, Index output) {
  const Index each = block.site_rows() * block.operators.size();
  for (Index e = 0; e < block.first_entry(block.sites()); ++e) {
    const double share = share_in(by_output, output, block.outputs.empty() ? 0 : block.outputs[e]);
    for (double& coefficient : std::span(&block.coefficients[e * each], each)) coefficient *= share;
  }
  block.outputs.clear();
  block.coupled = 1;
  return block;
}

/// A query in a part's own coordinates. Each value is what a row of the query is there, for a
/// value of 1.
Block block_for(const ModelData& model, Block query, const Design& design,
                std::vector<Series>& series) {
  if (!model.warp.empty()) {
    Warp of_inputs = model.warp;
    of_inputs.log_output = false;
    SiteWarper warper(of_inputs, design, series);
    Block inner(warper.inner);
    for (Index k = 0; k < query.sites(); ++k) inner.add(warper(query.site(k)));
    query = std::move(inner);
  }
  for (Index k = 0; k < length(query.points); ++k) query.points[k] -= model.centre[k % model.dim()];
  return query;
}

void for_each_share(const std::deque<ModelPart>& parts, const PartsByOutput& by_output,
                    const Block& query, bool names_outputs, const ObservationReader& reader,
                    const VisitShare& visit) {
  const Index coupled = parts[0].data().coupled;
  for (const ModelPart& part : parts) {
    std::vector<Series> series = reader.series;
    const Block block = block_for(part.data(), query, reader.designs[0], series);
    const Sites sites = sites_of(block, true);
    if (coupled == 1 && !names_outputs) visit(part, sites, series, part.outputs(), true);
    for (const Index r : names_outputs ? std::vector<Index>() : by_output.borrowers()) {
      for (Index k = 0; k < length(part.outputs()); ++k) {
        const double share = part.outputs()[k] == r ? 0 : share_in(by_output, part.outputs()[k], r);
        if (share == 0) continue;
        Sites scaled = sites;
        for (double& unit : scaled.values) unit /= share;
        std::vector<Index> places(part.outputs().size(), -1);
        places[k] = r;
        visit(part, scaled, series, places, false);
      }
    }
    if (coupled > 1 && names_outputs) visit(part, sites, series, {0}, true);
    // The reader has given each output its own rows.
    for (Index g = 0; g < coupled && coupled > 1 && !names_outputs; ++g) {
      const auto is_own = [&](const SiteGroup&, Index, Index row) { return row % coupled == g; };
      visit(part, sites.where(is_own), series, {g}, true);
    }
    // Outputs that were not coupled are independent.
    for (Index r = 0; r < length(part.outputs()) && coupled == 1 && names_outputs; ++r) {
      std::vector<Index> places(part.outputs().size(), -1);
      places[r] = 0;
      visit(part, sites_of(entries_of_output(block, by_output, part.outputs()[r]), true), {},
            places, true);
    }
  }
}

/// Calls `visit` for the shares of each batch of about `most_rows`, and then `finish(first,
/// count)`.
void for_each_batch(const Context& context, const std::deque<ModelPart>& parts,
                    const PartsByOutput& by_output, const Side& side, Index most_rows,
                    const VisitShare& visit, const std::function<void(Index, Index)>& finish) {
  static constexpr double kOne = 1;
  const ModelData& model = parts[0].data();
  const bool names_outputs = side.functionals != nullptr && side.functionals->has_output_index();
  std::vector<Observations> groups;
  const Index width = side.rows_each() * (names_outputs ? 1 : model.coupled);
  side.visit([&](const auto& applied) {
    groups.push_back({side.points, applied, ConstView(&kOne, side.items(), width, 0, 0)});
  });
  const ObservationReader reader(context, groups, {.input_names = model.summary.input_names},
                                 model.coupled);
  Block batch(reader.designs[0]);
  reader.for_each_site([&](const Site& site) {
    batch.add(site);
    if ((batch.sites() + 1) * width <= most_rows && site.number + 1 < side.items()) return;
    for_each_share(parts, by_output, batch, names_outputs, reader, visit);
    finish(batch.numbers[0], batch.sites());
    batch = Block(reader.designs[0]);
  });
}

}  // namespace

Index Model::State::check_band(const Side& side) const {
  check_side("x", side, data.inputs());
  check(side.points, *side.operators);
  check_coefficients(*context.backend(), side, DType::kF64);
  return side.functionals == nullptr ? data.outputs() : outputs_of(*side.functionals);
}

void Model::State::deviations_of_f(const Side& side, Band band, View out) const {
  const Index each = out.cols / side.rows_each();
  const Computation computation(context);
  Index most_rows = side.rows() * data.coupled;
  for (const ModelPart& part : parts)
    most_rows = std::min(most_rows, part.posterior().rows_per_query());
  if (side.items() == 0) return;
  Vector all;
  const auto add = [&](const ModelPart& part, const Sites& sites, const std::vector<Series>& series,
                       const std::vector<Index>& places, bool is_own) {
    const Vector found = part.deviations(sites, series, is_own ? band : Band::kFunction);
    all.resize(sites.rows() * each);
    for (Index k = 0; k < length(found); ++k) {
      const Index place = places[k % length(places)];
      if (place < 0) continue;
      double& deviation = all[k / length(places) * each + place];
      deviation = std::hypot(deviation, found[k] / sites.values[k / length(places)]);
    }
  };
  for_each_batch(context, parts, by_output, side, most_rows, add, [&](Index first, Index count) {
    algebra.copy(ConstView(all.data(), count, out.cols), out.slice_rows(first, count));
    all.clear();
  });
}

void Model::State::covariances_of_f(const Side& side, Band band, View out) const {
  const Index rows = side.rows();
  const Computation computation(context);
  for (const ModelPart& part : parts) std::ignore = part.posterior();
  if (rows == 0) return;
  const bool adds = (out.rows / rows < data.outputs() && data.coupled == 1) || !borrowers.empty();
  const Array sum = adds ? algebra.zeros(out.rows, rows, "the covariance") : Array{};
  const auto add = [&](const ModelPart& part, const Sites& sites, const std::vector<Series>& series,
                       const std::vector<Index>& places, bool is_own) {
    Vector factors = sites.values;
    for (double& factor : factors) factor = 1 / factor;
    part.covariances(sites, series, is_own ? band : Band::kFunction, [&](Index r, View found) {
      if (places[r] < 0) return;
      if (!part.data().warp.empty() || !is_own) {
        for (const View each : {found, found.transposed()})
          add_scaled_columns(algebra, each, factors, 0, each);
        algebra.mirror(found);
      }
      const View block = (adds ? View(sum) : out).slice_rows(places[r] * rows, rows);
      adds ? algebra.combine({1, found, {}, 1}, block) : algebra.copy(found, block);
    });
  };
  for_each_batch(context, parts, by_output, side, rows * data.coupled, add, [](Index, Index) {});
  if (adds) algebra.copy(sum, out);
}

Matrix<double> Model::State::standard_deviation(const Side& side, Band band) const {
  Matrix<double> out(side.items(), row_count(side.rows_each(), check_band(side)),
                     "the predictions");
  standard_deviation(side, band, out);
  return out;
}

Matrix<double> Model::State::covariance(const Side& side, Band band) const {
  const Index each = check_band(side);
  Matrix<double> out(row_count(side.rows(), each), side.rows(), "the covariance");
  covariance(side, band, out);
  return out;
}

void Model::standard_deviation(InputView x, const OperatorSet& operators, Band band,
                               View out) const {
  state_->standard_deviation({x, operators}, band, out);
}

Matrix<double> Model::standard_deviation(InputView x, const OperatorSet& operators,
                                         Band band) const {
  return state_->standard_deviation({x, operators}, band);
}

void Model::standard_deviation(InputView x, const Functionals& sums, Band band, View out) const {
  state_->standard_deviation({x, sums}, band, out);
}

Matrix<double> Model::standard_deviation(InputView x, const Functionals& sums, Band band) const {
  return state_->standard_deviation({x, sums}, band);
}

void Model::covariance(InputView x, const OperatorSet& operators, Band band, View out) const {
  state_->covariance({x, operators}, band, out);
}

Matrix<double> Model::covariance(InputView x, const OperatorSet& operators, Band band) const {
  return state_->covariance({x, operators}, band);
}

void Model::covariance(InputView x, const Functionals& sums, Band band, View out) const {
  state_->covariance({x, sums}, band, out);
}

Matrix<double> Model::covariance(InputView x, const Functionals& sums, Band band) const {
  return state_->covariance({x, sums}, band);
}

void Model::standard_deviation(InputView x, const OperatorSet& operators, View out) const {
  standard_deviation(x, operators, Band::kFunction, out);
}

Matrix<double> Model::standard_deviation(InputView x, const OperatorSet& operators) const {
  return standard_deviation(x, operators, Band::kFunction);
}

}  // namespace drff

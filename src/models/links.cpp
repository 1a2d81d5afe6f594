#include "models/links.hpp"

#include <numeric>

#include "maps/operator_tables.hpp"
#include "models/model_part.hpp"

namespace drff::detail {

PartsByOutput::PartsByOutput(const ModelData& model) : places_(model.outputs()) {
  for (Index r = 0; r < model.outputs(); ++r) places_[r] = {&model, r};
  for (Index k = 0; k < length(model.parts); ++k)
    set(model.parts[k], model.summary.parts[k].outputs);
}

void PartsByOutput::set(const ModelData& part, const std::vector<Index>& outputs) {
  for (Index k = 0; k < length(outputs); ++k) places_[outputs[k]] = {&part, k};
}

std::optional<Link> PartsByOutput::link(Index output) const {
  const auto [part, column] = places_[output];
  if (part == nullptr || !part->link) return std::nullopt;
  return Link{part->link->output + column, part->link->factor};
}

std::vector<Link> PartsByOutput::sources(Index output) const {
  std::vector<Link> found{{output, 1}};
  while (const std::optional<Link> next = link(found.back().output)) {
    if (next->output < 0 || next->output >= length(places_) || found.size() == places_.size())
      throw InvalidArgument("its outputs borrow from each other in a circle, or from none");
    found.push_back({next->output, found.back().factor * next->factor});
  }
  return found;
}

std::vector<Index> PartsByOutput::borrowers() const {
  std::vector<Index> found;
  for (Index r = 0; r < length(places_); ++r) {
    if (sources(r).size() > 1) found.push_back(r);
  }
  std::ranges::sort(found, {}, [&](Index r) { return std::pair(sources(r).size(), r); });
  return found;
}

Vector PartsByOutput::predict(const Context& context, Index output, InputView x,
                              const OperatorSet& operators) const {
  Backend& backend = *context.backend();
  const OperatorTables tables(backend, operators);
  Vector sum(x.rows * operators.size());
  for (const auto& [source, factor] : x.rows > 0 ? sources(output) : std::vector<Link>()) {
    const auto [data, column] = places_[source];
    std::vector<Index> all(data->outputs());
    std::iota(all.begin(), all.end(), 0);
    const ModelPart part(context, *data, all, length(all));
    Matrix<double> own(x.rows, operators.size() * length(all));
    const Array origin = upload(backend.algebra(), data->origin());
    backend.for_each_batch({x, origin.data, own}, [&](const RowBatch& batch) {
      part.predict({batch.z, operators, tables.arrays}, batch);
    });
    context.synchronize();
    for (Index k = 0; k < length(sum); ++k) sum[k] += factor * own.data()[k * length(all) + column];
  }
  return sum;
}

std::shared_ptr<const KnownRows> PartsByOutput::rows_at(Index output,
                                                        const ObservationReader& reader) const {
  KnownRows known;
  for (const Design& design : reader.designs) {
    Block sites(design);
    reader.for_each_site(design, [&](const Site& site) {
      if (site.has_any()) sites.add(site);
    });
    const Vector rows =
        predict(reader.context, output, ConstView(sites.points.data(), sites.sites(), reader.dim),
                design.operators);
    const Index each = design.site_rows();
    for (Index k = 0; k < sites.sites(); ++k)
      known[{design.design, sites.numbers[k]}] = Vector(&rows[k * each], &rows[k * each] + each);
  }
  return std::make_shared<const KnownRows>(std::move(known));
}

}  // namespace drff::detail

#include "solvers/descent.hpp"

#include "backend/descent_update.hpp"

namespace drff::detail {

template <class T>
T* Descent::zeros(Index count) {
  const Index doubles = ceil_div(count * static_cast<Index>(sizeof(T)), kBytes<double>);
  return reinterpret_cast<T*>(arrays_.emplace_back(backend_.algebra().zeros(1, doubles)).data);
}

template <class Numbers, class Visit>
void Descent::for_each_number(Index member, Numbers& numbers, DescentPlane plane,
                              Visit&& visit) const {
  const Index m = counts_[member];
  const Index width = job_.functions();
  for (Index j = 0; j < m; ++j) {
    const Index panel = member * job_.panels + j / kDescentPanel;
    const Index top = (panel * kDescentPlanes + plane) * job_.parameters();
    const auto place = [&](Index row) { return (top + row) * kDescentPanel + j % kDescentPanel; };
    for (Index c = 0; c < job_.dim; ++c) visit(numbers.frequencies[j * job_.dim + c], place(c));
    for (Index k = 0; k < 2 * width; ++k)
      visit(numbers.coefficients[(k / width * m + j) * width + k % width], place(job_.dim + k));
  }
}

void Descent::describe(const ResidentBlocks& sample) {
  std::vector<SiteArrays> blocks;
  std::vector<RowPool> rows;
  std::vector<Operator> operators;
  for (const ResidentBlock& block : sample) {
    SiteArrays& arrays = blocks.emplace_back(block.arrays());
    arrays.first_row = length(rows);
    arrays.first_operator = length(operators);
    for (const Index series : block.series) rows.push_back(setup_.pools[series]);
    append(operators, block.operators);
    const Index sites = ceil_div(std::min(setup_.longest_run, block.sites), kDescentSlices);
    job_.column_room = std::max(job_.column_room, sites * block.site_width() * job_.functions());
    job_.residual_room = std::max(job_.residual_room, sites * block.site_rows() * job_.outputs);
  }
  Vector inverse_spread = setup_.spread;
  for (double& spread : inverse_spread) spread = 1 / spread;
  Vector units;
  for (const Operator& op : operators) {
    const double unit = SymbolTable(std::span(&op, 1), 1).bound(inverse_spread);
    units.push_back(unit > 0 ? unit : 1);
  }
  Vector step_sizes = setup_.step_sizes;
  append(step_sizes, std::span(setup_.step_sizes).subspan(job_.dim));
  const SymbolTable symbols(operators, 1);
  job_.block_count = length(blocks);
  job_.row_count = length(rows);
  job_.operator_count = length(operators);
  job_.blocks = tables_(blocks);
  job_.rows = tables_(rows);
  job_.symbols = {tables_(symbols.first_term), tables_(symbols.terms), tables_(symbols.axes)};
  job_.operator_units = tables_(units);
  job_.inverse_spread = tables_(inverse_spread);
  job_.step_sizes = tables_(step_sizes);
  job_.frequency_counts = tables_(counts_);
}

Descent::Descent(const ResidentBlocks& sample, const std::vector<Expansion>& members,
                 DescentSetup setup)
    : backend_(sample[0].backend()), setup_(std::move(setup)), tables_(backend_) {
  job_.members = length(members);
  job_.dim = sample[0].dim();
  job_.outputs = sample[0].columns;
  job_.coupled = sample[0].coupled;
  job_.pools = 1 + std::ranges::max(setup_.pools, {}, &RowPool::pool).pool;
  for (const Expansion& member : members) counts_.push_back(length(member.frequencies) / job_.dim);
  job_.panels = ceil_div(std::ranges::max(counts_), kDescentPanel);
  describe(sample);

  Vector state(job_.members * job_.panels * kDescentPlanes * job_.parameters() * kDescentPanel);
  for (Index member = 0; member < job_.members; ++member)
    for_each_number(member, members[member], kParameters,
                    [&](double number, Index place) { state[place] = number; });
  state_ = upload(backend_.algebra(), state, kDescentPanel);
  const Index slices = job_.members * kDescentSlices;
  job_.state = state_.data;
  job_.tables = zeros<float>(job_.members * job_.panels * job_.panel_size());
  job_.sums = zeros<float>(slices * job_.panels * job_.panel_size());
  job_.tallies = zeros<SquareSum>(slices * job_.row_count * job_.outputs);
  job_.pooled = zeros<SquareSum>(job_.members * job_.pools * job_.outputs);
  // No error has a weight until its pool has seen one.
  job_.losses = zeros<RowLoss>(job_.members * job_.row_count * job_.outputs);
  job_.columns = zeros<float>(slices * job_.column_room);
  job_.residuals = zeros<double>(slices * job_.residual_room);
}

void Descent::run(const Vector& shares, const std::vector<SiteRun>& runs) {
  ResidentTables resident(backend_);
  const SiteRun* next = resident(runs);
  std::vector<DescentStep> steps;
  for (const double share : shares) {
    const double count = std::max(++steps_ - 2, 1.0);  // the first two gradients are 0
    const double unbiased =
        std::sqrt(1 - std::pow(kSquareMemory, count)) / (1 - std::pow(kMeanMemory, count));
    steps.push_back({share * unbiased, next});
    next += job_.members * job_.block_count;
  }
  backend_.descend(job_, steps);
}

std::vector<Expansion> Descent::members(DescentPlane plane) const {
  const Vector state = download(backend_.algebra(), state_);
  std::vector<Expansion> all;
  all.reserve(counts_.size());
  for (const Index m : counts_) {
    all.push_back({Vector(m * job_.dim), Vector(2 * m * job_.functions())});
    for_each_number(length(all) - 1, all.back(), plane,
                    [&](double& number, Index place) { number = state[place]; });
  }
  return all;
}

Vector Descent::variances() const {
  const Vector pooled =
      download(backend_.algebra(), ConstView(reinterpret_cast<const double*>(job_.pooled),
                                             job_.members * job_.pools * job_.outputs, 2));
  Vector all;
  for (Index member = 0; member < job_.members; ++member) {
    for (const auto [pool, unit] : setup_.pools) {
      for (Index r = 0; r < job_.outputs; ++r) {
        const double* sum = &pooled[2 * ((member * job_.pools + pool) * job_.outputs + r)];
        all.push_back(variance_of({sum[0], sum[1]}) / (unit * unit));
      }
    }
  }
  return all;
}

}  // namespace drff::detail

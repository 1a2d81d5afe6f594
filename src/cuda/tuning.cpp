#include "cuda/tuning.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdlib>

#include "base/require.hpp"

namespace drff::gpu {
namespace {

struct Knob {
  std::string_view name;
  Index Tuning::*member;
  Index least;
  Index most;
};

constexpr Index kPlenty = 1 << 20;
constexpr std::array kKnobs{
    Knob{"fused_dim", &Tuning::fused_dim, 0, kMaxFusedDim},
    Knob{"feature_waves", &Tuning::feature_waves, 1, 1024},
    Knob{"feature_stages", &Tuning::feature_stages, 1, kPlenty},
    Knob{"feature_blocks", &Tuning::feature_blocks, 0, 32},
    Knob{"sum_warps", &Tuning::sum_warps, 1, kMostSumThreads / 32},
    Knob{"sum_fill", &Tuning::sum_fill, 1, kPlenty},
    Knob{"gemm_columns", &Tuning::gemm_columns, 0, kPlenty},
    Knob{"pair_side", &Tuning::pair_side, 32, 2000},  // times 2^20 operators, within 31 bits
    Knob{"panel_rows", &Tuning::panel_rows, 1, kPlenty},
    Knob{"symbols_on_chip", &Tuning::symbols_on_chip, 0, kMostSymbolsOnChip},
    Knob{"gemm_bytes", &Tuning::gemm_bytes, 1, kPlenty* kPlenty},
    Knob{"lower_factor_rows", &Tuning::lower_factor_rows, 1, kPlenty}};

void assign(std::string_view setting, Tuning& tuning) {
  const std::size_t equals = std::min(setting.find('='), setting.size() - 1);
  const auto* knob = std::ranges::find(kKnobs, setting.substr(0, equals), &Knob::name);
  Index number = 0;
  const char* last = setting.data() + setting.size();
  const auto [end, error] = std::from_chars(setting.data() + equals + 1, last, number);
  if (knob == kKnobs.end() || error != std::errc{} || end != last) {
    std::vector<std::string_view> names(kKnobs.size());
    std::ranges::transform(kKnobs, names.begin(), &Knob::name);
    throw InvalidArgument(detail::cat("DRFF_CUDA_TUNING has ", detail::quote(setting),
                                      ", but takes NAME=INTEGER for ", detail::join(names)));
  }
  detail::require_between(detail::cat(knob->name, " in DRFF_CUDA_TUNING"), number, knob->least,
                          knob->most);
  tuning.*knob->member = number;
}

}  // namespace

Tuning Tuning::from_environment() {
  Tuning tuning;
  const char* given = std::getenv("DRFF_CUDA_TUNING");
  for (std::string_view rest = given == nullptr ? "" : given; !rest.empty();) {
    const std::string_view setting = rest.substr(0, rest.find(','));
    if (!setting.empty()) assign(setting, tuning);
    rest.remove_prefix(std::min(setting.size() + 1, rest.size()));
  }
  return tuning;
}

}  // namespace drff::gpu

// Which method a fit takes, and how large it may be.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "drff/tasks.hpp"
#include "observations/sites.hpp"

namespace drff::detail {

struct MethodChoice {
  enum class Route : std::uint8_t { kFeatures, kExact, kExactByCg, kRace };

  Route route = Route::kFeatures;
  double most_bytes = 0;
  std::string reason{};   ///< unless the options or a race decide
  std::string warning{};  ///< if a limit that the user can lift ruled out a better method
};

/// Refuses, before any work, a basis that does not suit the observations or the method.
void check_basis(const Basis& basis, const ObservationReader& reader, const FitOptions& options);

/// The same on every rank. Throws if the options ask for an exact fit that cannot be made.
MethodChoice choose_method(const Basis& basis, const ObservationReader& reader,
                           const Statistics& data, const FitOptions& options);

/// Sets the numbers of frequencies, of the fit and of its tuning, within any bound on the memory.
/// What the caller gave for the fit itself stays, with a warning if it does not fit.
void size_features(const Statistics& data, FitOptions& options, std::vector<std::string>& warnings);

}  // namespace drff::detail

// Deals a job's tiles to the ranks, and writes each while the next is computed.
#pragma once

#include <functional>
#include <vector>

#include "drff/jobs.hpp"
#include "jobs/journal.hpp"

namespace drff::jobs {

struct Job {
  ResultShape shape;
  std::vector<Index> array_shape;
  Facts facts;
  std::string processor;  ///< a fact in which ranks may differ
  /// Goes through the points, refuses bad ones, and returns a checksum of them.
  std::function<std::uint64_t(const Team&)> check_points;
  /// Fills dense memory of the shape's dtype.
  std::function<void(const Tile&, void* out)> compute;
  Attributes attributes{};
};

/// Inside Team::together.
JobProgress run(const Job& job, const std::string& path, const JobOptions& options);

}  // namespace drff::jobs

#pragma once

#include "cli/arguments.hpp"

namespace drff::cli {

/// `features`, `gram` and `error`.
void run_map_command(const Arguments& arguments);

/// `fit` and `select`.
void run_fit(const Arguments& arguments);
void run_density(const Arguments& arguments);
void run_pca(const Arguments& arguments);
void run_update(const Arguments& arguments);
void run_predict(const Arguments& arguments);
void run_sensitivity(const Arguments& arguments);
/// `sample`, and `predict --lattice`.
void run_field_command(const Arguments& arguments);
void run_kernels(const Arguments& arguments);
void run_bound(const Arguments& arguments);
void run_info(const Arguments& arguments);

}  // namespace drff::cli

// The parts of a model file that describe observations: noise levels, a trend, a kernel expansion.
#pragma once

#include <list>

#include "io/tensor_file.hpp"
#include "models/model_data.hpp"

namespace drff::detail {

/// The tensors point into the model, and into `converted`.
void write_additions(const ModelData& model, io::Texts& texts, std::vector<io::TensorView>& tensors,
                     std::list<Vector>& converted);

/// The model has its centre and intercept already.
void read_settings(const io::TensorFile& tensors, ModelData& model);

/// The model has its centre, intercept and summary already.
void read_additions(const io::TensorFile& tensors, bool is_exact, ModelData& model);

}  // namespace drff::detail

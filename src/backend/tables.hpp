#pragma once

#include <memory>
#include <ranges>
#include <vector>

#include "backend/backend.hpp"
#include "base/text.hpp"

namespace drff::detail {

/// Read-only copies of host arrays in a back end's memory, which last as long as this does.
class ResidentTables {
 public:
  explicit ResidentTables(Backend& backend) : backend_(&backend) {}

  /// Null for an empty array.
  template <class Items>
  const std::ranges::range_value_t<Items>* operator()(const Items& on_host) {
    if (std::empty(on_host)) return nullptr;
    return static_cast<const std::ranges::range_value_t<Items>*>(
        copies_.emplace_back(backend_->upload(bytes_of(on_host))).get());
  }

 private:
  Backend* backend_;
  std::vector<std::shared_ptr<const void>> copies_;
};

}  // namespace drff::detail

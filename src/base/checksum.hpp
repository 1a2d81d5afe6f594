#pragma once

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "base/text.hpp"

namespace drff::detail {

/// 64 bits of XXH3, over bytes that come in pieces of any size.
class Checksum {
 public:
  Checksum() { XXH3_64bits_reset(&state_); }

  Checksum& add(std::string_view bytes) {
    if (!bytes.empty()) XXH3_64bits_update(&state_, bytes.data(), bytes.size());
    return *this;
  }

  template <class T>
  Checksum& add(const T* numbers, Index count) {
    return add({reinterpret_cast<const char*>(numbers), count * sizeof(T)});
  }

  [[nodiscard]] std::uint64_t value() const { return XXH3_64bits_digest(&state_); }

 private:
  XXH3_state_t state_{};
};

/// Of all that makes a map's features.
template <class Map>
std::string map_checksum(const Map& phi) {
  return cat(Checksum()
                 .add(phi.frequencies().data, phi.frequency_count() * phi.dim())
                 .add(phi.offsets().data(), phi.offsets().size())
                 .add(phi.weights().data(), phi.weights().size())
                 .value());
}

}  // namespace drff::detail

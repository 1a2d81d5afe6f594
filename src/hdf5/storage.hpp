// Where a dataset's numbers are. The library gives a fill value, mostly 0, for any that are
// nowhere.
#pragma once

#include "hdf5/objects.hpp"

namespace drff::hdf5 {

class Storage {
 public:
  /// Refuses a dataset that was never written, that needs an absent filter, or that lacks a source.
  Storage(hid_t dataset, DatasetPath path, int depth = 0);

  /// Refuses a box that has a chunk which was never written.
  void require_written(hid_t dataset, const std::vector<hsize_t>& start,
                       const std::vector<hsize_t>& count) const;

  std::vector<hsize_t> chunk;  ///< empty unless it has chunks

 private:
  void check_filters(hid_t properties) const;
  void check_sources(hid_t dataset, hid_t properties, int depth) const;

  DatasetPath path_;
  bool lacks_chunks_ = false;
};

}  // namespace drff::hdf5

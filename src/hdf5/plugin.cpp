#include "hdf5/entries.hpp"

extern "C" DRFF_API const drff::io::Hdf5Plugin* drff_hdf5_plugin() {
  using namespace drff::hdf5;
  static constexpr drff::io::Hdf5Plugin kPlugin{DRFF_VERSION, open_rows, output_header,
                                                require_nothing_else};
  return &kPlugin;
}

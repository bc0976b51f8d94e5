#include "engine/src/storage/shelf.hpp"

#include "engine/src/storage/map_file.hpp"

namespace gpblox {

Shelf::Summary Shelf::Summary::of(const kernels::Statistics& statistics) {
  Summary summary{statistics.geometry.cells.size(), !statistics.color.cells.empty(), {}, {}};
  for (const auto& [label, list] : statistics.classes) summary.classes.push_back(label);
  summary.bounds = {kernels::splat(INT32_MAX), kernels::splat(INT32_MIN)};
  for (const kernels::BlockMask& block : statistics.geometry.blocks) {
    kernels::for_each_bit(block.mask, [&](int bit) {
      summary.bounds.extend(first_point(block.key) + kernels::offset_of(bit));
    });
  }
  return summary;
}

void Shelf::put(kernels::Int3 region, const kernels::Statistics& statistics) {
  entries_.emplace(region, Entry{file_.put(encode_region(statistics)), Summary::of(statistics)});
}

kernels::Statistics Shelf::read(kernels::Int3 region) const {
  return entries_.at(region).piece.read(
      [](std::string_view bytes) { return decode_region(bytes); });
}

}  // namespace gpblox

#include "engine/internal/batch_bytes.hpp"

#include <cstring>

#include "engine/src/batch_data.hpp"
#include "gpblox/mapper.hpp"
#include "host/layers/codec.hpp"
#include "host/layers/container.hpp"
#include "host/layers/layers.hpp"

namespace gpblox {
namespace {

constexpr host::Container kBatch{"GPBB", "gpblox batch", 1, std::uint64_t{1} << 33};

/// Calls `visit(address, bytes)` on all but the sums, and `resize(vector)` before each vector.
template <class Frame, class Sight, class Visit, class Resize>
void visit_memory(Frame& frame, Sight& sight, Visit visit, Resize resize) {
  const auto plain = [&](auto&... values) {
    static_assert((std::is_trivially_copyable_v<std::decay_t<decltype(values)>> && ...));
    (visit(&values, sizeof values), ...);
  };
  const auto lists = [&](auto&... vectors) {
    ((resize(vectors), visit(vectors.data(), vectors.size() * sizeof vectors[0])), ...);
  };
  auto& ranges = sight.ranges;
  plain(frame.voxel_size_m, frame.dimensions, frame.returns, frame.time, frame.fingerprint,
        frame.frames, frame.world_from_sensor);
  lists(frame.source, sight.hits.blocks, sight.hits.cells, ranges.nearest, ranges.clear,
        ranges.longest, ranges.level_starts, ranges.valid, ranges.rays);
}

}  // namespace

std::string BatchBytes::encode(const Batch& batch) {
  const FrameData& frame = *batch.data_;
  host::ByteWriter out;
  const auto write = [&](const void* data, std::size_t size) {
    out.raw({static_cast<const char*>(data), size});
  };
  out.text(version());
  const kernels::RangeScale scale = frame.sight->ranges;
  write(&scale, sizeof scale);
  visit_memory(frame, *frame.sight, write, [&](const auto& list) { out.varint(list.size()); });
  host::encode(host::sorted(frame.statistics), out);
  return kBatch.seal(out.bytes());
}

Batch BatchBytes::decode(std::string_view bytes) try {
  const std::string body = kBatch.open(bytes).body;
  host::ByteReader in(body);
  const auto read = [&](void* data, std::size_t size) {
    if (size > 0) std::memcpy(data, in.raw(size).data(), size);
  };
  if (in.text() != version()) throw host::Malformed("it is from another version of gpblox");
  const auto data = std::make_shared<Batch::Data>();
  const auto sight = std::make_shared<kernels::Sight>();
  kernels::RangeScale scale{};
  read(&scale, sizeof scale);
  static_cast<kernels::RangeScale&>(sight->ranges) = scale;
  visit_memory(*data, *sight, read, [&](auto& list) { list.resize(in.count(sizeof list[0])); });
  data->sight = sight;
  data->statistics = host::decode_statistics(in);
  in.finish();
  return Batch(data);
} catch (const host::Malformed& error) {
  throw InputError("cannot read the batch, as " + std::string(error.what()) +
                   "; sample its frame again");
}

}  // namespace gpblox

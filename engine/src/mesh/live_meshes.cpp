#include "engine/src/mesh/live_meshes.hpp"

#include <tbb/parallel_for.h>

#include "engine/src/mesh/chunks.hpp"

namespace gpblox {

using kernels::Int3;

namespace {

constexpr std::size_t kMostCallers = 4;

/// For each caller without a memory budget, which is about 2,000 m² at one-voxel spacing and 5 cm.
constexpr std::size_t kMostRecordBytes = std::size_t{64} << 20;

}  // namespace

LiveMeshes::LiveMeshes(const Config& config)
    : most_bytes_(config.execution.memory_mib == 0
                      ? kMostRecordBytes
                      : (static_cast<std::size_t>(config.execution.memory_mib) << 20) / 10) {}

LiveMeshes::Call LiveMeshes::begin(World& world, std::uint64_t since, const MeshOptions& options) {
  Call call{take_caller(since, options), {}, 0, {}};
  call.chunks = world.pager().in_visiting_order(world.changes().since(call.caller.revision));
  call.changes.revision = call.caller.revision = world.changes().new_revision();
  return call;
}

bool LiveMeshes::advance(Call& call, World& world, std::size_t most) {
  const Int3* const first = call.chunks.data() + call.done;
  const std::size_t count = std::min(most, call.chunks.size() - call.done);
  world.pager().visit_chunks({first, first + count}, [&](auto some) {
    add_changes(call.caller, world, some, call.changes.chunks);
    trim(call.caller);
  });
  if ((call.done += count) < call.chunks.size()) return true;
  if (callers_.size() == kMostCallers) callers_.pop_back();
  callers_.push_front(std::move(call.caller));
  return false;
}

LiveMeshes::Caller LiveMeshes::take_caller(std::uint64_t since, const MeshOptions& options) {
  const auto found = std::find_if(callers_.begin(), callers_.end(),
                                  [&](const Caller& caller) { return caller.revision == since; });
  if (found == callers_.end()) return {since, options, {}, 0};
  const auto fields = [](const MeshOptions& all) {
    return std::tie(all.subdivisions, all.max_deviation_voxels, all.tolerance_voxels);
  };
  if (fields(found->options) != fields(options)) return {0, options, {}, 0};
  Caller caller = std::move(*found);
  callers_.erase(found);
  return caller;
}

void LiveMeshes::add_changes(Caller& caller, World& world, kernels::Span<const Int3> chunks,
                             std::vector<MeshChunk>& out) const {
  const MeshOptions& options = caller.options;
  std::vector<Surface> surfaces =
      split(world.executor().mesh(world.gp(), {chunks, options.subdivisions}), chunks);
  std::vector<ChunkRecord*> records;
  for (const Int3 key : chunks) {
    const ChunkRecord::Grid grid{key, options.subdivisions,
                                 static_cast<float>(options.tolerance_voxels)};
    const auto [place, is_new] = caller.chunks.try_emplace(key, Entry{ChunkRecord(grid), 0});
    place->second.revision = caller.revision;
    records.push_back(&place->second.record);
    if (!is_new) caller.bytes -= records.back()->bytes();
  }

  world.gp().index_classes();
  std::vector<std::vector<std::uint32_t>> renewed(chunks.size());
  tbb::parallel_for(std::size_t{0}, chunks.size(),
                    [&](std::size_t i) { renewed[i] = records[i]->survey(surfaces[i], world); });
  std::vector<kernels::Double3> vertices;
  std::vector<std::size_t> starts;
  for (std::size_t i = 0; i < chunks.size(); ++i) {
    starts.push_back(vertices.size());
    for (const std::uint32_t vertex : renewed[i]) vertices.push_back(surfaces[i].vertices[vertex]);
  }
  const std::vector<Look> looks = looks_at(world, options, vertices);

  std::vector<std::optional<Mesh>> meshes(chunks.size());
  tbb::parallel_for(std::size_t{0}, chunks.size(), [&](std::size_t i) {
    if (const auto all =
            records[i]->settle(surfaces[i], world, renewed[i], looks.data() + starts[i]))
      meshes[i] = assemble(std::move(surfaces[i]), *all, world);
  });
  for (std::size_t i = 0; i < chunks.size(); ++i) {
    caller.bytes += records[i]->bytes();
    if (meshes[i]) out.push_back({{chunks[i].x, chunks[i].y, chunks[i].z}, std::move(*meshes[i])});
  }
}

void LiveMeshes::trim(Caller& caller) const {
  if (caller.bytes <= most_bytes_) return;
  std::vector<std::pair<std::uint64_t, Int3>> by_age;
  for (const auto& [key, entry] : caller.chunks) by_age.emplace_back(entry.revision, key);
  std::sort(by_age.begin(), by_age.end());
  for (const auto& [revision, key] : by_age) {
    if (caller.bytes <= most_bytes_ / 4 * 3) break;
    caller.bytes -= caller.chunks.extract(key).mapped().record.bytes();
  }
}

}  // namespace gpblox

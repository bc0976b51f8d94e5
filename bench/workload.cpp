#include "bench/workload.hpp"

#include <map>
#include <random>

#include "engine/src/frame_jobs.hpp"
#include "engine/src/settings.hpp"

namespace gpblox::bench {
namespace {

constexpr std::size_t kProbes = 200'000;

void append(const host::Leaf& leaf, Leaves& to) {
  const std::size_t first = to.points.size();
  to.jobs.push_back({static_cast<kernels::Slot>(to.jobs.size()), static_cast<std::uint32_t>(first),
                     leaf.size, 0, leaf.extent});
  to.points.resize(first + static_cast<std::size_t>(leaf.size));
  leaf.gather(&to.points[first]);
}

/// Within half a voxel of training points picked at random.
std::vector<kernels::Probe> pick_probes(const host::TrainingSet& training, const host::Octree& tree,
                                        Leaves& leaves, std::vector<kernels::Double3>& positions) {
  std::vector<kernels::Int3> points;
  for (const host::TrainingBlock& block : training.blocks()) {
    kernels::for_each_bit(block.active, [&](int bit) {
      points.push_back(kernels::first_point(block.key) + kernels::offset_of(bit));
    });
  }
  std::mt19937 random(1);
  std::uniform_real_distribution<float> jitter(-0.5F, 0.5F);
  std::map<const host::Leaf*, kernels::Slot> slots;
  std::vector<kernels::Probe> probes;
  for (std::uint32_t i = 0; i < kProbes; ++i) {
    const kernels::Int3 point = points.at(random() % std::max<std::size_t>(points.size(), 1));
    const host::Leaf* leaf = tree.find(point);
    const auto [entry, is_new] = slots.try_emplace(leaf, leaves.jobs.size());
    if (is_new) append(*leaf, leaves);
    const kernels::Float3 offset{jitter(random), jitter(random), jitter(random)};
    positions.push_back(point.cast<double>() + offset.cast<double>());
    probes.push_back({(point - leaf->corner).cast<float>() + offset, entry->second, i});
  }
  return probes;
}

}  // namespace

kernels::Statistics sample(const apps::Frame& frame, const Config& config,
                           host::Executor& executor) {
  kernels::Statistics batch;
  kernels::Sight sight;
  const auto observe = [&](auto job) {
    executor.observe(kernels::FrameJob<decltype(job)>{job, job, false}, batch, sight);
  };
  frame.lidar ? observe(job_of(frame.cloud(), frame.world_from_sensor, config))
              : observe(job_of(frame.view(), frame.world_from_sensor, config));
  return batch;
}

Workload::Workload(const apps::Recording& recording, const Config& wanted)
    : config(wanted), model(model_of(wanted)) {
  const auto executor = host::make_cpu_executor({model});
  const host::LayerSettings settings = gp_settings_of(config).geometry;
  host::Layers layers;
  host::TrainingSet training(settings.observations, layers.geometry, layers.free_space);
  host::Octree tree(settings.shape, training);
  for (std::size_t i = 0; i < recording.size(); ++i) {
    apps::Frame& frame = frames.emplace_back(recording.load(i));
    frame.color = {};
    layers.add(sample(frame, config, *executor));
    training.note_sums();
    const auto& dirty = tree.refresh(training.refresh()).changed;
    if ((i + 1) % kernels::divide_up<std::size_t>(recording.size(), 10) != 0) continue;
    updates.emplace_back();
    for (const host::Leaf* leaf : dirty) {
      append(*leaf, updates.back());
      ++updated_leaves;
      cholesky_flops += std::pow(leaf->size, 3) / 3;
    }
  }
  probes = pick_probes(training, tree, map, positions);
}

}  // namespace gpblox::bench

// Real work for the stage benchmarks: the demo room, and the leaves that it gives.
#pragma once

#include <vector>

#include "apps/sim/demo_room.hpp"
#include "engine/src/frame_jobs.hpp"
#include "engine/src/settings.hpp"
#include "kernels/cpu/backend.hpp"

namespace gpblox::bench {

struct Workload {
  std::vector<apps::Frame> frames;
  std::vector<kernels::DepthJob> jobs;
  /// The leaves that the last frame makes dirty, in slots 0, 1, 2, ...
  std::vector<kernels::LeafJob> leaves;
  std::vector<kernels::TrainingPoint> points;
  /// Spread evenly over those leaves, in no order.
  std::vector<kernels::Probe> probes;
  double cholesky_flops = 0;

  explicit Workload(const Config& config) {
    const auto recording = apps::demo_recording(12, {});
    const auto backend = kernels::cpu::make_backend(model_of(config));
    const host::LayerSettings settings = map_settings_of(config).geometry;
    host::Store<kernels::Moments> store;
    const host::Store<kernels::Crossings> free_space;
    host::TrainingSet training(settings.observations, free_space);
    host::Octree tree(settings.shape);
    std::vector<host::Leaf*> dirty;
    for (std::size_t i = 0; i < recording->size(); ++i) {
      apps::Frame& frame = frames.emplace_back(recording->load(i));
      frame.color = {};
      jobs.push_back(job_of(frame.view(), frame.world_from_sensor, config));
      kernels::Statistics batch;
      backend->sample(jobs.back(), batch);
      store.add(batch.geometry);
      dirty = tree.refresh(training.refresh(store)).changed;
    }
    for (const host::Leaf* leaf : dirty) add(*leaf);
    for (std::size_t i = 0; i < 50'000; ++i) {
      const kernels::LeafJob& leaf = leaves[i * 7919 % leaves.size()];
      const kernels::Int3 near =
          points[leaf.first + i % static_cast<std::size_t>(leaf.size)].position();
      probes.push_back({near.cast<float>() + kernels::Float3{0.3F, -0.2F, 0.4F}, leaf.slot,
                        static_cast<std::uint32_t>(i)});
    }
  }

 private:
  void add(const host::Leaf& leaf) {
    const std::size_t first = points.size();
    leaves.push_back({static_cast<kernels::Slot>(leaves.size()), static_cast<std::uint32_t>(first),
                      leaf.size, 0, leaf.extent});
    points.resize(first + static_cast<std::size_t>(leaf.size));
    leaf.gather(&points[first]);
    cholesky_flops += std::pow(leaf.size, 3) / 3;
  }
};

inline const Workload& workload() {
  static const Workload one{Config()};
  return one;
}

}  // namespace gpblox::bench

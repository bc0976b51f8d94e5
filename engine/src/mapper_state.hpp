// What the parts of Mapper share.
#pragma once

#include <tbb/task_arena.h>

#include <map>
#include <mutex>

#include "engine/src/distance_field.hpp"
#include "engine/src/turn_lock.hpp"
#include "gpblox/mapper.hpp"

namespace gpblox {

struct Batch::Data {
  double voxel_size_m = 0;
  int dimensions = 0;
  kernels::Int3 sensor{};
  ReturnCounts returns;
  kernels::Statistics statistics;
};

struct Mapper::State {
  explicit State(const Config& wanted);

  /// Runs `work` alone, on this map's threads.
  template <class Work>
  auto run(Work work) {
    const std::lock_guard lock(mutex);
    try {
      return arena.execute(work);
    } catch (const kernels::BackendFailure& failure) {
      recover_and_throw(failure);
    }
  }

  [[noreturn]] void recover_and_throw(const kernels::BackendFailure& failure);
  bool on_gpu() { return map.backend().name() == "cuda"; }

  /// Samples a DepthJob or a CloudJob of so many returns.
  template <class Job>
  Batch sample(Job job, const std::vector<Label>& ignored, std::int64_t returns, bool on_device);

  /// Throws InputError if the batch is for another grid.
  const kernels::Statistics& statistics_of(const Batch& batch) const;
  void add(const kernels::Statistics& statistics);
  /// Adds the region sections of a map file, and checks that they end it.
  void add_regions(std::string_view bytes);

  /// Up to date. Call it within run().
  const DistanceField& field_of(Label label);

  const Config config;
  TurnLock mutex;
  tbb::task_arena arena;
  std::string backend_warning;
  PagedMap map;
  std::map<Label, DistanceField> fields;
  kernels::Int3 sensor{};  ///< Of the latest batch.

  // Kept between queries for their memory only.
  host::RawVector<kernels::Double3> positions;
  host::RawVector<kernels::Prediction> posterior;
};

}  // namespace gpblox

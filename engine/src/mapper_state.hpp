// What the parts of Mapper share.
#pragma once

#include <tbb/task_arena.h>

#include <map>
#include <mutex>

#include "engine/src/class_surface.hpp"
#include "gpblox/mapper.hpp"
#include "host/map.hpp"

namespace gpblox {

struct Batch::Data {
  double voxel_size_m = 0;
  int dimensions = 0;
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
  bool on_gpu() const { return backend->name() == "cuda"; }

  /// Samples a DepthJob or a CloudJob of so many returns.
  template <class Job>
  Batch sample(const Job& job, std::int64_t returns, bool on_device);

  /// Throws InputError if the batch is for another grid.
  const kernels::Statistics& statistics_of(const Batch& batch) const;
  void add(const kernels::Statistics& statistics);
  kernels::Statistics snapshot();

  const Config config;
  std::mutex mutex;
  tbb::task_arena arena;
  std::string backend_warning;
  std::unique_ptr<kernels::Backend> backend;
  host::Map map;
  /// Emptied whenever the map changes.
  std::map<host::Label, ClassSurface> class_surfaces;
};

}  // namespace gpblox

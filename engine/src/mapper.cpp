#include "gpblox/mapper.hpp"

#include <tbb/task_arena.h>

#include <mutex>

#include "engine/src/backends.hpp"
#include "engine/src/frame_jobs.hpp"
#include "engine/src/map_file.hpp"
#include "engine/src/mesh/mesher.hpp"
#include "engine/src/settings.hpp"
#include "gpblox/file.hpp"
#include "host/codec.hpp"
#include "host/map.hpp"

namespace gpblox {
namespace {

const Config& validated(const Config& config) {
  validate(config);
  return config;
}

kernels::Moment moment_of(const QueryOptions& options) {
  return options.variance ? kernels::Moment::kVariance : kernels::Moment::kMean;
}

std::vector<kernels::Double3> in_voxels(kernels::Span<const Eigen::Vector3d> points_m,
                                        double voxel_m) {
  std::vector<kernels::Double3> positions;
  positions.reserve(points_m.size());
  for (const Eigen::Vector3d& point : points_m) {
    positions.push_back(kernels::Double3{point.x(), point.y(), point.z()} * (1 / voxel_m));
  }
  return positions;
}

}  // namespace

struct Batch::Data {
  double voxel_size_m = 0;
  ReturnCounts returns;
  kernels::Statistics statistics;
};

std::size_t Batch::points() const { return data_->statistics.geometry.cells.size(); }
ReturnCounts Batch::returns() const { return data_->returns; }

struct Mapper::State {
  explicit State(const Config& wanted)
      : config(validated(wanted)),
        arena(config.execution.threads == 0
                  ? tbb::task_arena::automatic
                  : std::min(config.execution.threads, tbb::this_task_arena::max_concurrency())),
        backend(choose_backend(config, backend_warning)),
        map(layer_settings_of(config), *backend) {}

  /// Runs `work` alone, on this map's threads.
  template <class Work>
  auto run(Work work) {
    const std::lock_guard lock(mutex);
    try {
      return arena.execute(work);
    } catch (const kernels::BackendFailure& failure) {
      if (!on_gpu()) throw BackendError(failure.what());
      backend_warning =
          failure.what() + std::string("; the map is intact, and continues on the CPU");
      std::unique_ptr<kernels::Backend> cpu = make_backend(Backend::kCpu, model_of(config), {});
      map.rebind(*cpu);
      backend = std::move(cpu);
      throw BackendError(backend_warning);
    }
  }

  bool on_gpu() const { return backend->name() == "cuda"; }

  void add(const kernels::Statistics& statistics) {
    const std::lock_guard lock(mutex);
    map.add(statistics);
  }

  kernels::Statistics snapshot() {
    const std::lock_guard lock(mutex);
    return map.statistics();
  }

  const Config config;
  std::mutex mutex;
  tbb::task_arena arena;
  std::string backend_warning;
  std::unique_ptr<kernels::Backend> backend;
  host::Map map;
};

Mapper::Mapper(const Config& config) : state_(std::make_unique<State>(config)) {}
Mapper::Mapper(Mapper&&) noexcept = default;
Mapper& Mapper::operator=(Mapper&&) noexcept = default;
Mapper::~Mapper() = default;

Mapper Mapper::load(const std::filesystem::path& path, const Execution& execution) {
  MapContents map;
  try {
    map = decode_map(read_file(path));
  } catch (const host::Malformed& error) {
    throw FileError(path.string() + ": cannot load it, as " + error.what() +
                    "; use another copy, or map the recording again");
  }
  map.config.execution = execution;
  Mapper mapper(map.config);
  mapper.state_->add(map.statistics);
  return mapper;
}

void Mapper::save(const std::filesystem::path& path) const {
  write_file(path, encode_map({config(), state_->snapshot()}));
}

Batch Mapper::integrate(const DepthFrame& frame, const Eigen::Isometry3d& world_from_sensor) {
  Batch batch = sample(frame, world_from_sensor);
  add(batch);
  return batch;
}

Batch Mapper::sample(const DepthFrame& frame, const Eigen::Isometry3d& world_from_sensor) const {
  const kernels::DepthJob job = job_of(frame, world_from_sensor, config());
  auto data = std::make_shared<Batch::Data>();
  data->voxel_size_m = config().voxel_size_m;
  const auto [used, out_of_range] = state_->run([&] {
    if ((job.depth.on_device || job.color.on_device || job.labels.on_device) && !state_->on_gpu()) {
      throw InputError(
          "the frame is in device memory, but the back end is the CPU; pass a host copy");
    }
    return state_->backend->sample(job, data->statistics);
  });
  const std::int64_t pixels = std::int64_t{job.depth.width} * job.depth.height;
  data->returns = {used, pixels - used - out_of_range, out_of_range};
  return Batch(std::move(data));
}

void Mapper::add(const Batch& batch) {
  if (batch.data_->voxel_size_m != config().voxel_size_m) {
    throw InputError("the batch was sampled at another voxel size; sample it with this map");
  }
  state_->add(batch.data_->statistics);
}

void Mapper::merge(const Mapper& other) {
  require_same_model(config(), other.config());
  state_->add(other.state_->snapshot());
}

void Mapper::update() {
  state_->run([&] { state_->map.geometry().update(); });
}

std::vector<Answer> Mapper::query(const Eigen::Vector3d* points_m, std::size_t count,
                                  const QueryOptions& options) const {
  const auto positions = in_voxels({points_m, count}, config().voxel_size_m);
  std::vector<kernels::Prediction> posterior(count);
  state_->run([&] { state_->map.geometry().predict(positions, moment_of(options), posterior); });
  const kernels::Calibration calibration = calibration_of(config());
  std::vector<Answer> answers;
  answers.reserve(count);
  for (const kernels::Prediction& one : posterior) {
    const auto [distance, variance, gradient] = reading_of(one, calibration);
    answers.push_back({distance, variance, {gradient.x, gradient.y, gradient.z}});
  }
  return answers;
}

void Mapper::query_to_device(const Eigen::Vector3d* points_m, std::size_t count,
                             DeviceAnswer* answers, const QueryOptions& options) const {
  static_assert(sizeof(DeviceAnswer) == sizeof(kernels::Reading));
  const auto positions = in_voxels({points_m, count}, config().voxel_size_m);
  state_->run([&] {
    if (!state_->on_gpu()) throw InputError("the back end is the CPU; use query() instead");
    if (count == 0) return;
    state_->map.geometry().read_on_device(positions, moment_of(options), calibration_of(config()),
                                          reinterpret_cast<kernels::Reading*>(answers));
  });
}

Mesh Mapper::mesh(const MeshOptions& options) const {
  return state_->run([&] { return build_mesh(state_->map, config().voxel_size_m, options); });
}

std::string Mapper::digest() const { return host::digest(state_->snapshot()); }

MapInfo Mapper::info() const {
  return state_->run([&] {
    MapInfo info;
    info.points = state_->map.geometry().store().points();
    info.leaves = state_->map.geometry().leaf_count();
    info.has_color = state_->map.colors().points() > 0;
    for (const kernels::BlockMask& block : state_->map.geometry().training_points()) {
      kernels::for_each_bit(block.mask, [&](int bit) {
        const kernels::Int3 point = kernels::first_point(block.key) + kernels::offset_of(bit);
        info.bounds_m.extend(Eigen::Vector3d(point.x, point.y, point.z) * config().voxel_size_m);
        ++info.training_points;
      });
    }
    return info;
  });
}

Counters Mapper::counters() const {
  const std::lock_guard lock(state_->mutex);
  const host::Scheduler& scheduler = state_->map.geometry().scheduler();
  const host::SolveCounts& counts = scheduler.counts();
  return {counts.refactored, counts.updated, counts.flops, counts.retries,
          scheduler.cached_bytes()};
}

const Config& Mapper::config() const { return state_->config; }

std::string Mapper::backend() const {
  const std::lock_guard lock(state_->mutex);
  return state_->backend->name();
}

std::string Mapper::backend_warning() const {
  const std::lock_guard lock(state_->mutex);
  return state_->backend_warning;
}

std::string version() { return GPBLOX_VERSION; }

}  // namespace gpblox

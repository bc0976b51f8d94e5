#include "gpblox/mapper.hpp"

#include "engine/src/backends.hpp"
#include "engine/src/frame_jobs.hpp"
#include "engine/src/map_file.hpp"
#include "engine/src/mapper_state.hpp"
#include "engine/src/mesh/mesher.hpp"
#include "engine/src/settings.hpp"
#include "gpblox/file.hpp"
#include "host/codec.hpp"
#include "host/sums.hpp"

namespace gpblox {
namespace {

const Config& validated(const Config& config) {
  validate(config);
  return config;
}

}  // namespace

std::size_t Batch::points() const { return data_->statistics.geometry.cells.size(); }
ReturnCounts Batch::returns() const { return data_->returns; }

Batch Batch::scaled(double factor) const {
  if (!(factor >= 1e-4 && factor <= 1e4))
    throw InputError("a batch's factor must be from 0.0001 to 10000");
  if (factor == 1) return *this;
  auto data = std::make_shared<Data>(*data_);
  data->statistics = host::scaled(std::move(data->statistics), factor);
  return Batch(std::move(data));
}

Batch Batch::inverse() const {
  auto data = std::make_shared<Data>(*data_);
  data->statistics = host::negated(std::move(data->statistics));
  return Batch(std::move(data));
}

Mapper::State::State(const Config& wanted)
    : config(validated(wanted)),
      arena(config.execution.threads == 0
                ? tbb::task_arena::automatic
                : std::min(config.execution.threads, tbb::this_task_arena::max_concurrency())),
      backend(choose_backend(config, backend_warning)),
      map(map_settings_of(config), *backend) {}

void Mapper::State::recover_and_throw(const kernels::BackendFailure& failure) {
  if (!on_gpu()) throw BackendError(failure.what());
  backend_warning = failure.what() + std::string("; the map is intact, and continues on the CPU");
  std::unique_ptr<kernels::Backend> cpu = make_backend(Backend::kCpu, model_of(config), {});
  map.scheduler().rebind(*cpu);
  backend = std::move(cpu);
  throw BackendError(backend_warning);
}

template <class Job>
Batch Mapper::State::sample(const Job& job, std::int64_t returns, bool on_device) {
  auto data = std::make_shared<Batch::Data>();
  data->voxel_size_m = config.voxel_size_m;
  data->dimensions = config.dimensions;
  const auto [used, out_of_range] = run([&] {
    if (on_device && !on_gpu()) {
      throw InputError(
          "the frame is in device memory, but the back end is the CPU; pass a host copy");
    }
    return backend->sample(job, data->statistics);
  });
  data->returns = {used, returns - used - out_of_range, out_of_range};
  return Batch(std::move(data));
}

const kernels::Statistics& Mapper::State::statistics_of(const Batch& batch) const {
  if (batch.data_->voxel_size_m != config.voxel_size_m ||
      batch.data_->dimensions != config.dimensions) {
    throw InputError("the batch was sampled for another grid; sample it with this map");
  }
  return batch.data_->statistics;
}

void Mapper::State::add(const kernels::Statistics& statistics) {
  run([&] {
    map.add(statistics);
    class_surfaces.clear();
  });
}

kernels::Statistics Mapper::State::snapshot() {
  const std::lock_guard lock(mutex);
  return map.statistics();
}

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

Batch Mapper::sample(const DepthFrame& frame, const Eigen::Isometry3d& world_from_sensor) const {
  const kernels::DepthJob job = job_of(frame, world_from_sensor, config());
  return state_->sample(job, std::int64_t{job.depth.width} * job.depth.height,
                        job.depth.on_device || job.color.on_device || job.labels.on_device);
}

Batch Mapper::sample(const PointCloud& cloud, const Eigen::Isometry3d& world_from_sensor) const {
  const kernels::CloudJob job = job_of(cloud, world_from_sensor, config());
  return state_->sample(job, job.size(), job.points.on_device);
}

void Mapper::add(const Batch& batch) { state_->add(state_->statistics_of(batch)); }

void Mapper::merge(const Mapper& other) {
  require_same_model(config(), other.config());
  state_->add(other.state_->snapshot());
}

void Mapper::update() {
  state_->run([&] { state_->map.geometry().update(); });
}

Mesh Mapper::mesh(const MeshOptions& options) const {
  return state_->run([&] { return build_mesh(state_->map, config(), options); });
}

std::string Mapper::digest() const { return host::digest(state_->snapshot()); }

MapInfo Mapper::info() const {
  return state_->run([&] {
    MapInfo info;
    info.points = state_->map.geometry().store().points();
    info.leaves = state_->map.geometry().leaf_count();
    info.classes = state_->map.classes();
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
  const host::Scheduler& scheduler = state_->map.scheduler();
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

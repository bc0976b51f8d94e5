#include "gpblox/mapper.hpp"

#include <tbb/task_arena.h>

#include <limits>
#include <mutex>

#include "engine/src/frame_jobs.hpp"
#include "engine/src/map_file.hpp"
#include "engine/src/mesh/mesher.hpp"
#include "engine/src/settings.hpp"
#include "gpblox/file.hpp"
#include "host/codec.hpp"
#include "host/map.hpp"
#include "kernels/cpu/backend.hpp"

namespace gpblox {
namespace {

const Config& validated(const Config& config) {
  validate(config);
  return config;
}

std::unique_ptr<kernels::Backend> make_backend(const Config& config) {
  if (config.execution.backend == Backend::kCuda) {
    throw BackendError("this gpblox has no CUDA back end; use the back end 'cpu' or 'auto'");
  }
  return kernels::cpu::make_backend(model_of(config));
}

Answer answer_of(const kernels::Prediction& posterior, float voxel_m) {
  constexpr float kNan = std::numeric_limits<float>::quiet_NaN();
  if (!(posterior.gap <= host::kKnownRadius)) return {kNan, kNan, Eigen::Vector3f::Constant(kNan)};
  return {posterior.mean * voxel_m,
          posterior.variance * voxel_m * voxel_m,
          {posterior.gradient.x, posterior.gradient.y, posterior.gradient.z}};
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
        backend(make_backend(config)),
        map(layer_settings_of(config), *backend) {}

  /// Runs `work` alone, on this map's threads.
  template <class Work>
  auto run(Work work) {
    const std::lock_guard lock(mutex);
    try {
      return arena.execute(work);
    } catch (const kernels::BackendFailure& failure) {
      throw BackendError(failure.what());
    }
  }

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
  const auto [used, out_of_range] =
      state_->run([&] { return state_->backend->sample(job, data->statistics); });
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
  const double voxel_m = config().voxel_size_m;
  const auto moment = options.variance ? kernels::Moment::kVariance : kernels::Moment::kMean;
  std::vector<kernels::Double3> positions;
  positions.reserve(count);
  for (const Eigen::Vector3d& point : kernels::Span(points_m, count)) {
    positions.push_back(kernels::Double3{point.x(), point.y(), point.z()} * (1 / voxel_m));
  }
  std::vector<kernels::Prediction> posterior(positions.size());
  state_->run([&] { state_->map.geometry().predict(positions, moment, posterior); });
  std::vector<Answer> answers;
  answers.reserve(posterior.size());
  for (const auto& one : posterior) answers.push_back(answer_of(one, static_cast<float>(voxel_m)));
  return answers;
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
  return {counts.refactored, counts.updated, counts.retries, scheduler.cached_bytes()};
}

const Config& Mapper::config() const { return state_->config; }

std::string Mapper::backend() const {
  const std::lock_guard lock(state_->mutex);
  return state_->backend->name();
}

std::string version() { return GPBLOX_VERSION; }

}  // namespace gpblox

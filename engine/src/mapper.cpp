#include "gpblox/mapper.hpp"

#include "engine/internal/file.hpp"
#include "engine/src/backends.hpp"
#include "engine/src/frame_jobs.hpp"
#include "engine/src/map_file.hpp"
#include "engine/src/mapper_state.hpp"
#include "engine/src/settings.hpp"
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
      map(config, choose_backend(config, backend_warning)) {}

void Mapper::State::recover_and_throw(const kernels::BackendFailure& failure) {
  if (!on_gpu()) throw BackendError(failure.what());
  backend_warning = failure.what() + std::string("; the map is intact, and continues on the CPU");
  map.replace_backend(make_backend(Backend::kCpu, model_of(config), {}));
  throw BackendError(backend_warning);
}

template <class Job>
Batch Mapper::State::sample(Job job, const std::vector<Label>& ignored, std::int64_t returns,
                            bool on_device) {
  std::vector<float> masked;
  drop_classes(ignored, job, masked);
  auto data = std::make_shared<Batch::Data>();
  data->voxel_size_m = config.voxel_size_m;
  data->dimensions = config.dimensions;
  data->sensor = job.pose.origin;
  const auto [used, out_of_range] = run([&] {
    if (on_device && !on_gpu()) {
      throw InputError(
          "the frame is in device memory, but the back end is the CPU; pass a host copy");
    }
    return map.backend().sample(job, data->statistics);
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
  run([&] { map.add(statistics); });
}

void Mapper::State::add_regions(std::string_view bytes) {
  run([&] {
    for (kernels::Statistics region; !is_empty(region = decode_region(bytes));) map.add(region);
  });
  host::ByteReader(bytes).finish();
}

Mapper::Mapper(const Config& config) : state_(std::make_unique<State>(config)) {}
Mapper::Mapper(Mapper&&) noexcept = default;
Mapper& Mapper::operator=(Mapper&&) noexcept = default;
Mapper::~Mapper() = default;

Mapper Mapper::load(const std::filesystem::path& path, const Execution& execution) {
  const std::string file = read_file(path);
  try {
    std::string_view rest = file;
    Config config = decode_settings(rest);
    config.execution = execution;
    Mapper mapper(config);
    mapper.state_->add_regions(rest);
    return mapper;
  } catch (const host::Malformed& error) {
    throw FileError(path.string() + ": cannot load it, as " + error.what() +
                    "; use another copy, or map the recording again");
  }
}

void Mapper::save(const std::filesystem::path& path) const {
  write_file_in_parts(path, [&](const Appender& append) {
    append(encode_settings(config()));
    state_->run([&] {
      state_->map.for_each_region([&](const auto& region) { append(encode_region(region)); });
    });
    append(encode_region({}));
  });
}

Batch Mapper::sample(const DepthFrame& frame, const Eigen::Isometry3d& world_from_sensor) const {
  const kernels::DepthJob job = job_of(frame, world_from_sensor, config());
  return state_->sample(job, frame.ignored_labels, std::int64_t{job.depth.width} * job.depth.height,
                        job.depth.on_device || job.color.on_device || job.labels.on_device);
}

Batch Mapper::sample(const PointCloud& cloud, const Eigen::Isometry3d& world_from_sensor) const {
  const kernels::CloudJob job = job_of(cloud, world_from_sensor, config());
  return state_->sample(job, cloud.ignored_labels, job.size(), job.points.on_device);
}

void Mapper::add(const Batch& batch) {
  const kernels::Statistics& statistics = state_->statistics_of(batch);
  state_->run([&] {
    state_->map.add(statistics);
    state_->sensor = batch.data_->sensor;
  });
}

void Mapper::merge(const Mapper& other) {
  require_same_model(config(), other.config());
  // Through its compressed form, so that only one map is locked at a time.
  std::string regions;
  other.state_->run([&] {
    other.state_->map.for_each_region(
        [&](const auto& region) { regions += encode_region(region); });
  });
  state_->add_regions(regions += encode_region({}));
}

void Mapper::update() {
  state_->run([&] { state_->map.resident().geometry().update(); });
}

std::size_t Mapper::update(std::chrono::duration<double> budget) {
  const auto start = std::chrono::steady_clock::now();
  return state_->run([&] {
    host::Map& map = state_->map.resident();
    map.geometry().refresh();
    const std::chrono::duration<double> left = budget - (std::chrono::steady_clock::now() - start);
    return map.scheduler().solve_near(state_->sensor.cast<double>(), left.count());
  });
}

std::string Mapper::digest() const {
  host::Digest digest;
  state_->run(
      [&] { state_->map.for_each_region([&](const auto& region) { digest.add(region); }); });
  return digest.hex();
}

MapInfo Mapper::info() const {
  return state_->run([&] {
    const Shelf::Summary all = state_->map.summary();
    host::Layer& geometry = state_->map.resident().geometry();
    MapInfo info{
        all.points, geometry.training_count(), geometry.leaf_count(), all.has_color, all.classes,
        {}};
    for (const kernels::Int3 corner : {all.bounds.low, all.bounds.high}) {
      if (all.points > 0)
        info.bounds_m.extend(Eigen::Vector3d(corner.x, corner.y, corner.z) * config().voxel_size_m);
    }
    return info;
  });
}

Counters Mapper::counters() const {
  const std::lock_guard lock(state_->mutex);
  const host::SolveCounts& counts = state_->map.resident().scheduler().counts();
  return {counts.refactored, counts.updated, counts.flops, counts.retries};
}

const Config& Mapper::config() const { return state_->config; }

std::string Mapper::backend() const {
  const std::lock_guard lock(state_->mutex);
  return state_->map.backend().name();
}

std::string Mapper::backend_warning() const {
  const std::lock_guard lock(state_->mutex);
  return state_->backend_warning;
}

std::string version() { return GPBLOX_VERSION; }

}  // namespace gpblox

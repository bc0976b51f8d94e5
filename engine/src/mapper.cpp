#include "gpblox/mapper.hpp"

#include "engine/src/backends.hpp"
#include "engine/src/frame_jobs.hpp"
#include "engine/src/mapper_state.hpp"
#include "engine/src/pose_doubt.hpp"
#include "engine/src/registration.hpp"
#include "engine/src/settings.hpp"
#include "engine/src/storage/map_file.hpp"
#include "host/codec.hpp"

namespace gpblox {
namespace {

const Config& validated(const Config& config) {
  validate(config);
  return config;
}

/// With places for several callers, so that one seldom waits for another to leave.
tbb::task_arena arena_for(const Execution& execution, int callers) {
  const int cores = tbb::this_task_arena::max_concurrency();
  const int threads = execution.threads == 0 ? cores : std::min(execution.threads, cores);
  return {threads - 1 + callers, static_cast<unsigned>(callers)};
}

}  // namespace

Mapper::State::State(const Config& wanted)
    : config(validated(wanted)),
      arena(arena_for(config.execution, 4)),
      planning_arena(arena_for(config.execution, 8)),
      world(config, choose_backend(config, backend_warning)) {
  if (map.backend().samples_side_by_side()) side_by_side = &map.backend();
  if (kernels::Resident* device = map.backend().resident()) obstacle_device = device->obstacles();
  planning_device = obstacle_device.get();
}

void Mapper::State::move_to_cpu(const kernels::BackendFailure& failure) {
  backend_warning = failure.what() + std::string("; the map is intact, and continues on the CPU");
  planning_device = nullptr;
  map.replace_backend(make_backend(Backend::kCpu, model_of(config), {}));
  side_by_side = &map.backend();
}

void Mapper::State::recover_and_throw(const kernels::BackendFailure& failure) {
  if (!on_gpu()) throw BackendError(failure.what());
  move_to_cpu(failure);
  throw BackendError(backend_warning);
}

void Mapper::State::leave_the_gpu(const kernels::BackendFailure& failure) {
  const std::lock_guard lock(mutex);
  if (on_gpu()) move_to_cpu(failure);
}

template <class Frame>
Batch Mapper::State::sample(const Frame& frame, const Eigen::Isometry3d& world_from_sensor) {
  auto whole = job_of(frame, world_from_sensor, config);
  if (frame.pose_covariance) validate(*frame.pose_covariance);
  RegisteredData registered;
  register_job(frame, whole, registered);
  auto job = whole;
  std::vector<float> masked;
  drop_classes(frame.ignored_labels, job, masked);
  auto data = std::make_shared<Batch::Data>();
  data->voxel_size_m = config.voxel_size_m;
  data->dimensions = config.dimensions;
  data->time = time_of(frame.time_s);
  const auto sample_on = [&](kernels::Backend& backend) {
    admit(backend, whole);
    data->fingerprint = fingerprint_of(backend, returns_of(whole), return_bytes(whole));
    const auto sight = std::make_shared<kernels::Sight>();
    data->sight = sight;
    return backend.observe({job, whole, frame.no_return_is_free}, data->statistics, *sight);
  };
  kernels::Backend* const unlocked = side_by_side;
  const auto [used, out_of_range] = unlocked != nullptr
                                        ? arena.execute([&] { return sample_on(*unlocked); })
                                        : run([&] { return sample_on(map.backend()); });
  add_own_colors(frame, job, data->statistics.color);
  if (frame.pose_covariance)
    weigh_by(*frame.pose_covariance, world_from_sensor.translation(), config, data->statistics);
  const std::int64_t all = std::int64_t{returns_of(job).width} * returns_of(job).height;
  data->returns = {used, all - used - out_of_range, out_of_range};
  return Batch(std::move(data));
}

const FrameData& Mapper::State::frame_of(const Batch& batch) const {
  if (batch.data_->voxel_size_m != config.voxel_size_m ||
      batch.data_->dimensions != config.dimensions) {
    throw InputError("the batch was sampled for another grid; sample it with this map");
  }
  return *batch.data_;
}

void Mapper::State::add(const FrameData& frame, host::Delta* told) {
  world.find_missing_obstacles();
  world.add(frame, told);
  if (const auto failure = world.take_failure()) move_to_cpu(*failure);
}

void Mapper::State::write_contents(const Appender& append) {
  run([&] {
    world.find_missing_obstacles();
    map.for_each_region([&](const auto& region) { append(encode_region(region)); });
    append(encode_region({}));
    encode_obstacles(world.obstacles().tree(), world.poses(), append);
  });
}

std::string Mapper::State::contents() {
  std::string all;
  write_contents([&](std::string_view bytes) { all += bytes; });
  return all;
}

Snapshot Mapper::State::snapshot() {
  if (world.is_missing_obstacles()) run([&] { world.find_missing_obstacles(); });
  return world.snapshot();
}

Mapper::Mapper(const Config& config) : state_(std::make_unique<State>(config)) {}
Mapper::Mapper(Mapper&&) noexcept = default;
Mapper& Mapper::operator=(Mapper&&) noexcept = default;
Mapper::~Mapper() = default;

Mapper Mapper::load(const std::filesystem::path& path, const Execution& execution) {
  const std::string file = read_file(path);
  try {
    std::string_view rest = file;
    MapHeader header = decode_settings(rest);
    header.config.execution = execution;
    Mapper mapper(header.config);
    mapper.state_->lineage->last = decode_lineage(rest);
    World& world = mapper.state_->world;
    mapper.state_->run([&] {
      read_contents(rest, header.version, [&](const host::Delta& part) { world.load(part); });
      world.find_missing_obstacles();
    });
    return mapper;
  } catch (const host::Malformed& error) {
    throw FileError(path.string() + ": cannot load it, as " + error.what() +
                    "; use another copy, or map the recording again");
  }
}

void Mapper::save(const std::filesystem::path& path) const {
  write_file_in_parts(path, [&](const Appender& append) {
    append(encode_settings(config()));
    const std::shared_ptr<Lineage> lineage = std::atomic_load(&state_->lineage);
    const std::lock_guard lock(lineage->mutex);
    append(encode_lineage(lineage->now()));
    state_->write_contents(append);
  });
}

Batch Mapper::sample(const DepthFrame& frame, const Eigen::Isometry3d& world_from_sensor) const {
  return state_->sample(frame, world_from_sensor);
}

Batch Mapper::sample(const PointCloud& cloud, const Eigen::Isometry3d& world_from_sensor) const {
  return state_->sample(cloud, world_from_sensor);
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
    return map.scheduler().solve_near(state_->world.sensor().cast<double>(), left.count());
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
    MapInfo info{all.points,
                 geometry.training_count(),
                 geometry.leaf_count(),
                 all.has_color,
                 all.classes,
                 {},
                 state_->world.poses().up(),
                 {}};
    if (info.up)
      info.sensor_height_m =
          info.up->dot(*state_->world.poses().mean_position_voxels()) * config().voxel_size_m;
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

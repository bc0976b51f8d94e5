#include "gpblox/mapper.hpp"

#include <xxhash.h>

#include "engine/src/frame_jobs.hpp"
#include "engine/src/mapper_state.hpp"
#include "engine/src/planning/stand_ins.hpp"
#include "engine/src/pose_uncertainty.hpp"
#include "engine/src/registration.hpp"
#include "engine/src/return_filters.hpp"
#include "engine/src/settings.hpp"
#include "engine/src/storage/map_file.hpp"
#include "host/layers/codec.hpp"

namespace gpblox {
namespace {

const Config& validated(const Config& config) {
  validate(config);
  return config;
}

/// With places for several callers, so that one seldom waits for another to leave.
tbb::task_arena arena_for(const Execution& execution, int callers) {
  return {threads_of(execution) - 1 + callers, static_cast<unsigned>(callers)};
}

}  // namespace

Mapper::State::State(const Config& wanted)
    : config(validated(wanted)),
      arena(arena_for(config.execution, 4)),
      planning_arena(arena_for(config.execution, 8)),
      executors(choose_executor(config)),
      world(config, *executors.first) {}

bool Mapper::State::fall_back(const host::Executor& failed,
                              const kernels::BackendFailure& failure) {
  if (&failed != executors.first.get()) return true;
  if (!executors.fallback) return false;
  executors.warning = failure.what() + std::string("; the map is intact, and continues on the CPU");
  arena.execute([&] { world.rebind(*executors.fallback); });
  std::atomic_store(&executors.first, std::move(executors.fallback));
  return true;
}

void Mapper::State::fall_back_and_throw(const host::Executor& failed,
                                        const kernels::BackendFailure& failure) {
  throw BackendError(fall_back(failed, failure) ? executors.warning : failure.what());
}

template <class Frame>
Batch Mapper::State::sample(const Frame& frame, const Eigen::Isometry3d& world_from_sensor) {
  auto whole = job_of(frame, world_from_sensor, config);
  if (frame.pose_covariance) validate(*frame.pose_covariance);
  std::vector<float> filtered;
  filter_returns(frame, whole, filtered);  // A body moves with its sensor, so this comes first.
  RegisteredData registered;
  register_job(frame, whole, registered);
  auto job = whole;
  std::vector<float> masked;
  drop_classes(frame.ignored_labels, job, masked);
  auto data = std::make_shared<Batch::Data>();
  data->voxel_size_m = config.voxel_size_m;
  data->dimensions = config.dimensions;
  data->time = time_of(frame.time_s);
  data->source = frame.source;
  std::copy_n(world_from_sensor.data(), 16, data->world_from_sensor.begin());
  const auto sight = std::make_shared<kernels::Sight>();
  data->sight = sight;
  const auto [used, out_of_range] = run_unlocked([&](host::Executor& executor) {
    admit(executor, whole);
    data->fingerprint = fingerprint_of(executor, returns_of(whole), return_bytes(whole));
    const kernels::FrameJob<decltype(job)> both{job, whole, frame.no_return_is_free};
    return arena.execute([&] { return executor.observe(both, data->statistics, *sight); });
  });
  sight->ranges.sensor = sight->hits.cells.empty() ? 0 : sensor_of(frame.source, returns_of(whole));
  sight->ranges.stance = static_cast<std::uint32_t>(XXH3_64bits(&whole.pose, sizeof whole.pose));
  add_own_colors(frame, job, data->statistics);
  if (frame.pose_covariance) {
    weigh_by(*frame.pose_covariance, world_from_sensor.translation(), config, data->statistics);
    widen_by(*frame.pose_covariance, config, sight->ranges);
  }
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

World::FrameEffects Mapper::State::add(const FrameData& frame, Company company) {
  find_missing_obstacles();
  World::FrameEffects effects = world.add(frame, company);
  if (const auto failure = world.executor().survived_failure())
    fall_back(world.executor(), *failure);
  return effects;
}

void Mapper::State::find_missing_obstacles() {
  world.find_missing_obstacles([&](Pager::Chunks chunks) { return stand_ins_for(world, chunks); });
}

void Mapper::State::write_contents(const Appender& append) {
  find_missing_obstacles();
  world.pager().for_each_region([&](const auto& region) { append(encode_region(region)); });
  append(encode_region({}));
  encode_obstacles(world.obstacles().tree(), world.poses(), append);
}

std::string Mapper::State::contents() {
  std::string all;
  run([&] { write_contents([&](std::string_view bytes) { all += bytes; }); });
  return all;
}

Snapshot Mapper::State::snapshot() {
  if (world.is_missing_obstacles()) run([&] { find_missing_obstacles(); });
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
    mapper.state_->provenance->last = decode_provenance(rest);
    World& world = mapper.state_->world;
    if (header.version >= 3)
      decode_notes(rest, [&](host::ByteReader& in) { world.decode_notes(in); });
    mapper.state_->run([&] {
      read_contents(rest, header.version, [&](const host::Delta& part) { world.load(part); });
      mapper.state_->find_missing_obstacles();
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
    const std::shared_ptr<Provenance> provenance = std::atomic_load(&state_->provenance);
    const std::lock_guard lock(provenance->mutex);
    append(encode_provenance(provenance->now()));
    state_->run([&] {
      append(encode_notes([&](host::ByteWriter& out) { state_->world.encode_notes(out); }));
      state_->write_contents(append);
    });
  });
}

Batch Mapper::sample(const DepthFrame& frame, const Eigen::Isometry3d& world_from_sensor) const {
  return state_->sample(frame, world_from_sensor);
}

Batch Mapper::sample(const PointCloud& cloud, const Eigen::Isometry3d& world_from_sensor) const {
  return state_->sample(cloud, world_from_sensor);
}

void Mapper::update() {
  World& world = state_->world;
  state_->run([&] { world.executor().scheduler().solve_all(world.gp().geometry()); });
}

std::size_t Mapper::update(std::chrono::duration<double> budget) {
  const auto start = std::chrono::steady_clock::now();
  return state_->run([&] {
    World& world = state_->world;
    host::LayerGp& geometry = world.gp().geometry();
    const std::chrono::duration<double> left = budget - (std::chrono::steady_clock::now() - start);
    return world.executor().scheduler().solve_near(geometry, world.sensor().cast<double>(),
                                                   left.count());
  });
}

std::string Mapper::digest() const {
  host::Digest digest;
  state_->run([&] {
    state_->world.pager().for_each_region([&](const auto& region) { digest.add(region); });
  });
  return digest.hex();
}

std::string Mapper::obstacle_digest() const {
  return state_->run([&] {
    state_->find_missing_obstacles();
    return state_->world.obstacles().digest();
  });
}

MapInfo Mapper::info() const {
  return state_->run([&] {
    const SumsSummary all = state_->world.pager().summary();
    const host::LayerGp& geometry = state_->world.gp().geometry();
    MapInfo info{all.points,
                 geometry.training_count(),
                 geometry.tree().leaf_count(),
                 all.has_color,
                 {all.classes.begin(), all.classes.end()},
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
  const host::SolveCounts& counts = state_->world.executor().scheduler().counts();
  return {counts.refactored, counts.updated, counts.flops, counts.retries};
}

const Config& Mapper::config() const { return state_->config; }

std::string Mapper::backend() const {
  const std::lock_guard lock(state_->mutex);
  return state_->world.executor().name();
}

std::string Mapper::backend_warning() const {
  const std::lock_guard lock(state_->mutex);
  return state_->executors.warning;
}

std::string Mapper::clock_warning() const { return state_->world.order().clock().warning(); }

std::string version() { return GPBLOX_VERSION; }

}  // namespace gpblox

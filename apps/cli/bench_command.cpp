#include <algorithm>
#include <numeric>
#include <random>

#include "apps/analysis/vertical.hpp"
#include "apps/cli/steps.hpp"
#include "apps/frontend/frame_loop.hpp"
#include "apps/frontend/terminal.hpp"

namespace gpblox::apps {
namespace {

constexpr std::size_t kQueries = 200'000;
constexpr std::size_t kClearancesPerFrame = 1000;
constexpr MeshOptions kLiveMesh{1, MeshOptions().max_deviation_voxels, 0.05};
constexpr std::size_t kViews = 5;

struct Pass {
  double fuse_ms = 0;
  double update_ms = 0;
  std::vector<double> frame_ms;
};

/// A GPU would otherwise solve during the next stage, and be timed with that.
void update_and_wait(Mapper& mapper) {
  mapper.update();
  if (mapper.backend() == "cuda") mapper.update(std::chrono::seconds(0));
}

Pass time_mapping(const std::vector<Frame>& frames, Mapper& mapper) {
  Pass pass;
  for (const Frame& frame : frames) {
    const Stopwatch clock;
    frame.integrate_into(mapper);
    const double fuse_ms = clock.milliseconds();
    update_and_wait(mapper);
    pass.frame_ms.push_back(clock.milliseconds());
    pass.fuse_ms += fuse_ms / static_cast<double>(frames.size());
    pass.update_ms += (pass.frame_ms.back() - fuse_ms) / static_cast<double>(frames.size());
  }
  std::sort(pass.frame_ms.begin(), pass.frame_ms.end());
  return pass;
}

struct Loop {
  double plan_ms = 0;
  double mesh_ms = 0;
  std::vector<double> frame_ms;
};

/// Anywhere between the sensor and its returns, in random order.
std::vector<Eigen::Vector3d> points_in_view(const Frame& frame, std::mt19937& random) {
  const Eigen::Vector3d eye = frame.world_from_sensor.translation();
  std::vector<Eigen::Vector3d> hits = frame.hits(frame.lidar ? 7 : 37);
  if (hits.empty()) hits.push_back(eye);
  std::vector<Eigen::Vector3d> points(kClearancesPerFrame);
  for (Eigen::Vector3d& point : points)
    point =
        eye + (hits[random() % hits.size()] - eye) * std::generate_canonical<double, 32>(random);
  return points;
}

/// All that a robot does with a frame.
Loop time_loop(const std::vector<Frame>& frames, Mapper& mapper) {
  std::mt19937 random(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp): the same points in every run.
  std::vector<std::vector<Eigen::Vector3d>> asked;
  asked.reserve(frames.size());
  for (const Frame& frame : frames) asked.push_back(points_in_view(frame, random));
  Loop loop;
  std::uint64_t revision = 0;
  for (std::size_t i = 0; i < frames.size(); ++i) {
    const Stopwatch clock;
    frames[i].integrate_into(mapper);
    update_and_wait(mapper);
    const double mapped_ms = clock.milliseconds();
    mapper.clearance(asked[i]);
    const double planned_ms = clock.milliseconds();
    revision = mapper.mesh_changes(revision, kLiveMesh).revision;
    loop.frame_ms.push_back(clock.milliseconds());
    loop.plan_ms += (planned_ms - mapped_ms) / static_cast<double>(frames.size());
    loop.mesh_ms += (loop.frame_ms.back() - planned_ms) / static_cast<double>(frames.size());
  }
  std::sort(loop.frame_ms.begin(), loop.frame_ms.end());
  return loop;
}

/// The mean time of a ground costmap of 200 × 140 cells around the sensor, after each frame.
double time_ground_costmaps(const std::vector<Frame>& frames, const Config& config,
                            const Eigen::Vector3d& up) {
  Mapper mapper(config);
  GroundOptions options;
  options.up = up;
  options.robot_height_m = std::max(2.0, 4 * config.voxel_size_m);
  options.area_m.extend(Eigen::Vector2d::Zero());
  const Eigen::Matrix3d level_from_world =
      mapper.ground_costmap(options).world_from_level.transpose();
  const Eigen::Vector2d half_m = Eigen::Vector2d(100, 70) * config.voxel_size_m;
  double total_ms = 0;
  for (const Frame& frame : frames) {
    frame.integrate_into(mapper);
    const Eigen::Vector2d centre_m =
        (level_from_world * frame.world_from_sensor.translation()).head<2>();
    options.start_m = frame.world_from_sensor.translation();
    options.area_m = {centre_m - half_m, centre_m + half_m};
    const Stopwatch clock;
    mapper.ground_costmap(options);
    total_ms += clock.milliseconds();
  }
  return total_ms / static_cast<double>(frames.size());
}

/// The mean time of 320 × 240 images from some of the frames' poses. A lidar looks along its x.
double time_ray_casts(const std::vector<Frame>& frames, const Mapper& mapper) {
  const Stopwatch clock;
  for (std::size_t view = 0; view < kViews; ++view) {
    const Frame& frame = frames[(2 * view + 1) * frames.size() / (2 * kViews)];
    RayCastOptions options{{262.5, 262.5, 159.5, 119.5}, 320, 240};
    Eigen::Isometry3d pose = frame.world_from_sensor;
    if (frame.lidar) {
      pose.rotate(Eigen::Quaterniond(0.5, -0.5, 0.5, -0.5));
    } else {
      const Camera& k = frame.sensor.camera;
      const double scale = 320.0 / frame.width();
      options.camera.fx = k.fx * scale;
      options.camera.fy = k.fy * scale;
    }
    mapper.ray_cast(options, pose);
  }
  return clock.milliseconds() / kViews;
}

/// In random order.
std::vector<Eigen::Vector3d> points_in(const Eigen::AlignedBox3d& box) {
  std::mt19937 random(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp): the same points in every run.
  std::vector<Eigen::Vector3d> points(kQueries, box.min());
  for (Eigen::Vector3d& point : points) {
    for (int axis = 0; axis < 3; ++axis)
      point[axis] += box.sizes()[axis] * std::generate_canonical<double, 32>(random);
  }
  return points;
}

/// Within a voxel of the surface and in random order, so that every query has real work to do.
std::vector<Eigen::Vector3d> points_near(const Mesh& mesh, double voxel_m) {
  std::mt19937 random(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp): the same points in every run.
  std::uniform_int_distribution<std::size_t> vertex(0, mesh.vertices.size() - 1);
  std::uniform_real_distribution<double> offset(-voxel_m / 2, voxel_m / 2);
  std::vector<Eigen::Vector3d> points(kQueries);
  for (Eigen::Vector3d& point : points) {
    point = mesh.vertices[vertex(random)].position_m;
    for (double& coordinate : point) coordinate += offset(random);
  }
  return points;
}

template <class Work>
double best_ms(int passes, Work work) {
  double best = HUGE_VAL;
  for (int pass = 0; pass < passes; ++pass) {
    const Stopwatch clock;
    work();
    best = std::min(best, clock.milliseconds());
  }
  return best;
}

}  // namespace

Report time_stages(const Recording& recording, const Arguments& arguments) {
  Mapper mapper = mapper_for(recording, arguments);
  std::vector<Frame> frames;
  const FrameCounts counts = for_each_frame(
      recording, chosen_frames(recording, arguments), [&](Frame& frame, std::size_t /*index*/) {
        frame.sample_with(mapper);  // To skip those that map would.
        frame.color = {};
        frames.push_back(std::move(frame));
      });

  Pass best{HUGE_VAL, HUGE_VAL, {}};
  Loop best_loop{HUGE_VAL, HUGE_VAL, {}};
  double mesh_ms = HUGE_VAL;
  double ray_cast_ms = HUGE_VAL;
  double ground_ms = HUGE_VAL;
  Counters counters;
  Mesh mesh;
  for (int i = 0; i < arguments.passes; ++i) {
    mapper = Mapper(mapper.config());
    const Loop loop = time_loop(frames, mapper);
    if (loop.plan_ms + loop.mesh_ms < best_loop.plan_ms + best_loop.mesh_ms) best_loop = loop;
    mapper = Mapper(mapper.config());
    const Pass pass = time_mapping(frames, mapper);
    if (pass.fuse_ms + pass.update_ms < best.fuse_ms + best.update_ms) best = pass;
    counters = mapper.counters();
    mesh_ms = std::min(mesh_ms, best_ms(1, [&] { mesh = mapper.mesh(arguments.meshing); }));
    if (mapper.config().dimensions == 2) continue;
    ray_cast_ms = std::min(ray_cast_ms, time_ray_casts(frames, mapper));
    const Eigen::Vector3d up = up_of(mesh, mapper.info().up.value_or(Eigen::Vector3d::UnitZ()));
    ground_ms = std::min(ground_ms, time_ground_costmaps(frames, mapper.config(), up));
  }
  if (mesh.vertices.empty()) {
    throw InputError(arguments.input.string() + ": it gave no surface to time; 'map' will say why");
  }

  const std::vector<Eigen::Vector3d> points = points_near(mesh, arguments.config.voxel_size_m);
  const auto queries_per_s = [&](bool variance) {
    const double ms = best_ms(arguments.passes, [&] { mapper.query(points, {variance, false}); });
    return std::llround(1000 * kQueries / ms);
  };
  const std::vector<Eigen::Vector3d> anywhere = points_in(mapper.info().bounds_m);
  const double clearances_ms = best_ms(arguments.passes, [&] { mapper.clearance(anywhere); });
  const auto per_frame = [&](std::uint64_t count) { return count / frames.size(); };
  return {{"frames", counts.used},
          {"skipped_frames", counts.skipped},
          {"backend", mapper.backend()},
          {"voxel", arguments.config.voxel_size_m},
          {"fuse_ms", rounded(best.fuse_ms)},
          {"update_ms", rounded(best.update_ms)},
          {"frame_p50_ms", rounded(best.frame_ms[frames.size() / 2])},
          {"frame_p99_ms", rounded(best.frame_ms[frames.size() * 99 / 100])},
          {"refactored_per_frame", per_frame(counters.leaves_refactored)},
          {"incremental_per_frame", per_frame(counters.leaves_updated_incrementally)},
          {"mesh_ms", rounded(mesh_ms)},
          {"queries_per_s", queries_per_s(false)},
          {"variance_queries_per_s", queries_per_s(true)},
          {"plan_ms", rounded(best_loop.plan_ms)},
          {"live_mesh_ms", rounded(best_loop.mesh_ms)},
          {"loop_p50_ms", rounded(best_loop.frame_ms[frames.size() / 2])},
          {"loop_p99_ms", rounded(best_loop.frame_ms[frames.size() * 99 / 100])},
          {"clearances_per_s", std::llround(1000 * kQueries / clearances_ms)},
          {"ray_cast_ms", std::isinf(ray_cast_ms) ? Report() : Report(rounded(ray_cast_ms))},
          {"ground_costmap_ms", std::isinf(ground_ms) ? Report() : Report(rounded(ground_ms))}};
}

Report run_bench(const Arguments& arguments) {
  ReadOptions depth_only = arguments.read;
  depth_only.color = false;
  return time_stages(*open_recording(arguments.input, depth_only), arguments);
}

}  // namespace gpblox::apps

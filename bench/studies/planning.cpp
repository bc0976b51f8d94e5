// What docs/planning.md measures, and its picture.
#include <tbb/parallel_for.h>

#include <atomic>
#include <future>
#include <mutex>
#include <thread>

#include "apps/datasets/recording.hpp"
#include "apps/render/costmap_picture.hpp"
#include "apps/sim/planner_trial.hpp"
#include "apps/sim/terrain.hpp"
#include "bench/studies/studies.hpp"

namespace gpblox::bench {
namespace {

using Eigen::Vector3d;

constexpr int kTrialFrames = 61;
constexpr int kPixelsPerCell = 3;

double percent(double part, double whole) { return 100 * part / whole; }

Rgb color_of(Occupancy state, float distance_m) {
  if (state == Occupancy::kOccupied) return {30, 34, 44};
  if (state == Occupancy::kUnknown) return {190, 196, 206};
  const float cost = std::max(1 - distance_m / 0.5F, 0.0F);
  return {255, static_cast<std::uint8_t>(255 - 130 * cost),
          static_cast<std::uint8_t>(255 - 200 * cost)};
}

void draw(const Costmap& map, int left, apps::Image<Rgb>& image) {
  for (int v = 0; v < map.height * kPixelsPerCell; ++v) {
    for (int u = 0; u < map.width * kPixelsPerCell; ++u) {
      const int cell = (map.height - 1 - v / kPixelsPerCell) * map.width + u / kPixelsPerCell;
      image.at(left + u, v) = color_of(map.occupancy[static_cast<std::size_t>(cell)],
                                       map.distance_m[static_cast<std::size_t>(cell)]);
    }
  }
}

}  // namespace

void study_planner_trials(int rooms) {
  print_header("Sensor", "Touching", "Missed, %", "Clear", "Blocked, %");
  for (const apps::Rig::Kind kind : apps::Rig::kKinds) {
    const apps::Rig rig(kind);
    apps::TrialScore score;
    std::mutex mutex;
    tbb::parallel_for(0, rooms, [&](int room) {
      Config config = rig.config();
      config.scene = room % 2 == 0 ? SceneKind::kStatic : SceneKind::kChanging;
      config.execution.threads = 1;
      const apps::TrialScore one =
          run_planner_trial(rig, config, static_cast<std::uint32_t>(100 + room), kTrialFrames);
      const std::lock_guard lock(mutex);
      score += one;
    });
    print_row(rig.name(), score.touching, percent(score.missed, score.touching), score.clear,
              percent(score.blocked, score.clear));
  }
}

void score_own_returns(const std::string& input, double voxel_m) {
  const auto recording = apps::open_recording(input, {});
  Config config;
  config.voxel_size_m = voxel_m;
  config.dimensions = recording->dimensions();
  Mapper mapper(config);
  const auto percent_off = [&](const std::vector<Vector3d>& points) {
    const std::vector<Clearance> all = mapper.clearance(points);
    const auto is_off = [&](const Clearance& at) { return at.distance_m > voxel_m; };
    return percent(static_cast<double>(std::count_if(all.begin(), all.end(), is_off)),
                   static_cast<double>(all.size()));
  };
  double worst = 0;
  for (std::size_t i = 0; i < recording->size(); ++i) {
    const apps::Frame frame = recording->load(i);
    frame.integrate_into(mapper);
    worst = std::max(worst, percent_off(frame.hits(frame.lidar ? 1 : 7)));
  }
  std::vector<Vector3d> vertices;
  for (const Vertex& vertex : mapper.mesh().vertices) vertices.push_back(vertex.position_m);
  std::cout << worst << ' ' << 100 - percent_off(vertices) << '\n';
}

void study_waiting(const std::string& input, double voxel_m) {
  const auto recording = apps::open_recording(input, {});
  Config config;
  config.voxel_size_m = voxel_m;
  Mapper mapper(config);
  std::vector<apps::Frame> frames;
  for (std::size_t i = 0; i < recording->size(); ++i)
    frames.emplace_back(recording->load(i)).integrate_into(mapper);
  std::vector<Vector3d> points(10);
  for (Vector3d& point : points) point = frames[0].world_from_sensor * (2 * Vector3d::Random());
  const std::filesystem::path file = std::filesystem::temp_directory_path() / "gpblox-waiting.gpb";

  print_header("Another thread", "p99, ms", "Longest, ms");
  const auto time_beside = [&](const char* name, const Call& work) {
    std::atomic<bool> done{false};
    auto other = std::async(std::launch::async, [&] {
      while (!done) work();
    });
    std::vector<double> ms(1000);
    for (double& one : ms) {
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
      one = 1000 * wall_seconds([&] { mapper.clearance(points); });
    }
    done = true;
    other.get();
    std::sort(ms.begin(), ms.end());
    print_row(name, ms[ms.size() * 99 / 100], ms.back());
  };
  time_beside("Meshes", [&] { mapper.mesh(); });
  time_beside("Saves", [&] { mapper.save(file); });
  std::size_t next = 0;
  time_beside("Integrates", [&] { frames[next++ % frames.size()].integrate_into(mapper); });
  std::filesystem::remove(file);
}

void draw_ground(const std::filesystem::path& path) {
  const apps::Rig rig(apps::Rig::Kind::kLidar16);
  const apps::Scene scene(apps::hall_with_ramp_and_drop());
  const std::array<Eigen::Vector3d, 6> stops{
      {{0.6, 4.2, 1}, {1, 2.3, 1}, {3.5, 2.3, 1}, {3.6, 1, 1}, {8, 1, 1}, {8, 4.2, 1}}};
  Mapper mapper;
  std::uint32_t seed = 0;
  for (std::size_t i = 1; i < stops.size(); ++i) {
    const Eigen::Vector3d way = stops[i] - stops[i - 1];
    for (int step = 0; step < 10 * way.norm(); ++step) {
      Eigen::Vector3d eye = stops[i - 1] + 0.1 * step * way.normalized();
      eye.z() += 0.6 - scene.cast(eye, -Eigen::Vector3d::UnitZ()).value().along;
      rig.capture(scene, rig.pose(eye, eye + way), ++seed).integrate_into(mapper);
    }
  }
  const Costmap map = mapper.ground_costmap({0.6, 0.08});
  apps::write_png(path, apps::draw_costmap(map, apps::cells_under(mapper.trajectory(), map)));
}

void draw_crossing(const std::filesystem::path& path) {
  std::vector<apps::Solid> room = apps::empty_room({0, 0, 0.007}, {4.01, 4.61, 2.6});
  for (const double y : {-1.5, 1.2})
    room.push_back({apps::Solid::Shape::kCylinder, {1.1, y, 1.3}, {0.005, 0.005, 1.3}, {}});
  const apps::Rig rig(apps::Rig::Kind::kLidar64);
  const Eigen::Isometry3d pose = rig.pose({-1.5, 0, 0.6}, {0, 0, 0});
  Mapper mapper;
  mapper.add(rig.capture(apps::Scene(room), pose, 0).sample_with(mapper).scaled(600));
  mapper.declare_free({Vector3d(-0.4, -0.4, -0.5), Vector3d(0.4, 0.4, 0.5)}, pose);

  CostmapOptions options{0.45, 0.75};
  options.area_m = {Eigen::Vector2d(-2.15, -2.45), Eigen::Vector2d(2.15, 2.45)};
  constexpr std::array kShown{2, 15, 30, 45};
  apps::Image<Rgb> image;
  for (int scan = 0, panel = 0; scan <= kShown.back(); ++scan) {
    std::vector<apps::Solid> solids = room;
    if (scan <= 30) solids.push_back(apps::person_at({0, -1.5 + 0.1 * scan, 0}));
    // A lidar fires in slightly different directions on each turn.
    const Eigen::Isometry3d turned = pose * Eigen::AngleAxisd(0.0023 * scan, Vector3d::UnitZ());
    rig.capture(apps::Scene(solids), turned, static_cast<std::uint32_t>(scan))
        .integrate_into(mapper);
    if (scan != kShown[static_cast<std::size_t>(panel)]) continue;
    const Costmap map = mapper.costmap(options);
    const int pitch = (map.width + 2) * kPixelsPerCell;
    if (panel == 0)
      image = {4 * pitch - 2 * kPixelsPerCell, map.height * kPixelsPerCell, {255, 255, 255}};
    draw(map, pitch * panel++, image);
  }
  apps::write_png(path, image);
}

}  // namespace gpblox::bench

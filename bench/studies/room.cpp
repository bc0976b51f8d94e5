// The demo room as a benchmark with exact ground truth, for gpblox and any other mapper.
#include <tbb/parallel_for.h>

#include <map>
#include <random>
#include <sstream>

#include "apps/analysis/honesty.hpp"
#include "apps/analysis/surface_score.hpp"
#include "apps/sim/demo_room.hpp"
#include "bench/studies/studies.hpp"
#include "engine/internal/file.hpp"

namespace gpblox::bench {
namespace {

namespace fs = std::filesystem;
using Eigen::Vector3d;

/// Things of one colour are one class. The room's colours all differ in their red and green.
Label class_of(Rgb color) { return static_cast<Label>(color.red << 8 | color.green); }

/// What the walk around the room sees, exactly.
apps::Geometry seen_surface() {
  const apps::Scene room = apps::demo_room();
  const auto walk = apps::demo_recording(120, {160, 120, 131.25, 0});
  apps::Geometry surface;
  for (std::size_t i = 0; i < walk->size(); ++i) {
    const apps::Frame frame = walk->load(i);
    const Vector3d eye = frame.world_from_sensor.translation();
    for (const Vector3d& rounded : frame.hits(37)) {
      const auto hit = room.cast(eye, rounded - eye);
      if (!hit) continue;
      surface.points.emplace_back(eye + hit->along * (rounded - eye));
      surface.labels.push_back(class_of(hit->solid->color));
    }
  }
  return surface;
}

void write_matrix(const fs::path& path, const Eigen::MatrixXd& matrix) {
  std::ostringstream text;
  text << matrix.format(Eigen::IOFormat(Eigen::FullPrecision)) << '\n';
  write_file(path, text.str());
}

double mean_iou(const std::vector<Answer>& answers, const std::vector<Label>& truth) {
  std::map<Label, Eigen::Array2d> both_and_either;
  for (const Label label : truth) both_and_either[label].setZero();
  for (std::size_t i = 0; i < truth.size(); ++i) {
    const bool is_right = answers[i].label == truth[i];
    both_and_either[truth[i]] += Eigen::Array2d(is_right ? 1 : 0, 1);
    if (!is_right && both_and_either.count(answers[i].label) != 0)
      ++both_and_either[answers[i].label].y();
  }
  double sum = 0;
  for (const auto& [label, counts] : both_and_either) sum += counts.x() / counts.y();
  return sum / static_cast<double>(both_and_either.size());
}

}  // namespace

void write_room(const fs::path& folder, std::size_t frames, double noise, double wrong_labels) {
  fs::create_directories(folder);
  std::vector<Label> classes = seen_surface().labels;
  std::sort(classes.begin(), classes.end());
  classes.erase(std::unique(classes.begin(), classes.end()), classes.end());
  const auto walk = apps::demo_recording(frames, {640, 480, 525, noise});
  const Camera k = walk->load(0).sensor.camera;
  write_matrix(folder / "camera-intrinsics.txt",
               Eigen::Matrix3d{{k.fx, 0, k.cx}, {0, k.fy, k.cy}, {0, 0, 1}});
  tbb::parallel_for(std::size_t{0}, frames, [&](std::size_t i) {
    const apps::Frame frame = walk->load(i);
    std::mt19937 random(static_cast<std::uint32_t>(i));
    std::bernoulli_distribution is_wrong(wrong_labels);
    apps::Image<Label> labels(frame.width(), frame.height());
    std::transform(frame.color.pixels.begin(), frame.color.pixels.end(), labels.pixels.begin(),
                   [&](Rgb color) {
                     Label label = class_of(color);
                     if (!is_wrong(random)) return label;
                     while (label == class_of(color)) label = classes[random() % classes.size()];
                     return label;
                   });
    const std::string stem = folder / ("frame-" + std::to_string(1'000'000 + i).substr(1));
    apps::write_png(stem + ".depth.png", frame.depth);
    apps::write_png(stem + ".label.png", labels);
    write_matrix(stem + ".pose.txt", frame.world_from_sensor.matrix());
  });
}

void score_room_mesh(const fs::path& path) {
  const apps::Geometry mesh = apps::parse_ply(path, read_file(path));
  apps::SurfaceScore score = apps::score_surface(mesh, seen_surface(), 0.01);
  // From the mesh to the truth there is an exact distance, which beats that to a cloud.
  const apps::Scene room = apps::demo_room();
  Vector3d sums = Vector3d::Zero();
  for (const auto& [a, b, c] : mesh.triangles) {
    const auto& at = mesh.points;
    const double error_m = std::abs(room.distance((4 * at[a] + at[b] + at[c]) / 6));
    sums +=
        (at[b] - at[a]).cross(at[c] - at[a]).norm() * Vector3d(error_m, error_m < 0.01 ? 1 : 0, 1);
  }
  score.precision = sums.y() / sums.z();
  std::cout << 500 * (sums.x() / sums.z() + score.completeness_m) << ' ' << score.f_score() << '\n';
}

void score_room_field(const fs::path& path) {
  const Mapper mapper = Mapper::load(path);
  const apps::Scene room = apps::demo_room();
  const apps::Geometry surface = seen_surface();
  std::mt19937 random(1);
  std::uniform_real_distribution<double> offset(-0.05, 0.05);
  std::vector<Vector3d> probes;
  for (Vector3d point : surface.points) {
    for (double& coordinate : point) coordinate += offset(random);
    // Within solids that touch, the scene's distance is only a bound.
    if (std::abs(room.distance(point) - 0.025) < 0.025) probes.push_back(point);
  }
  std::vector<apps::Claim> claims;
  double all_errors_m = 0;
  const Vector3d* probe = probes.data();
  for (const Answer& answer : mapper.query(probes, {true, false})) {
    const double error_m = answer.distance_m - room.distance(*probe++);
    if (!answer.known()) continue;
    claims.push_back({error_m, answer.variance_m2});
    all_errors_m += std::abs(error_m);
  }
  const auto known = static_cast<double>(claims.size());
  const apps::Honesty honesty = apps::honesty_of(claims);
  std::cout << known / static_cast<double>(probes.size()) << ' ' << 1000 * all_errors_m / known
            << ' ' << honesty.within_1_sigma << ' ' << honesty.within_2_sigma << ' '
            << honesty.nats_gained << ' '
            << mean_iou(mapper.query(surface.points, {false, true}), surface.labels) << '\n';
}

}  // namespace gpblox::bench

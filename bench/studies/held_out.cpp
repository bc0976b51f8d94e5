// Scores against real frames that were not mapped.
#include "apps/analysis/surface_score.hpp"
#include "apps/datasets/recording.hpp"
#include "bench/studies/studies.hpp"
#include "engine/internal/file.hpp"

namespace gpblox::bench {

void score_middle_scan(const std::string& input, double voxel_m) {
  const auto recording = apps::open_recording(input, {});
  Config config;
  config.voxel_size_m = voxel_m;
  config.dimensions = recording->dimensions();
  Mapper mapper(config);
  const std::size_t middle = recording->size() / 2;
  for (std::size_t i = 0; i < recording->size(); ++i) {
    if (i != middle) recording->load(i).integrate_into(mapper);
  }

  const apps::Frame scan = recording->load(middle);
  std::vector<Eigen::Vector3d> points;
  std::vector<Label> labels;
  for (std::size_t i = 0; i < scan.points.size(); ++i) {
    if (scan.points[i].norm() > 30) continue;
    points.push_back(scan.world_from_sensor * scan.points[i].cast<double>());
    labels.push_back(scan.point_labels.empty() ? Label{0} : scan.point_labels[i]);
  }
  double known = 0, near = 0, labelled = 0, right = 0;
  const std::vector<Answer> answers = mapper.query(points, {false, true});
  for (std::size_t i = 0; i < points.size(); ++i) {
    known += answers[i].known() ? 1 : 0;
    if (!(std::abs(answers[i].distance_m) < 0.1)) continue;
    ++near;
    labelled += labels[i] != 0 ? 1 : 0;
    right += labels[i] != 0 && labels[i] == answers[i].label ? 1 : 0;
  }
  const auto count = static_cast<double>(points.size());
  print_header("Unseen points within 30 m", "Known", "And under 10 cm", "Of those, right class");
  print_row(points.size(), known / count, near / count, right / labelled);
}

void score_views(const std::string& input, const std::string& mesh) {
  const auto recording = apps::open_recording(input, {});
  apps::Geometry returns;
  for (std::size_t i = 0; i < recording->size(); ++i) {
    for (const Eigen::Vector3d& hit : recording->load(i).hits(37)) returns.points.push_back(hit);
  }
  const apps::SurfaceScore score =
      apps::score_surface(returns, apps::parse_ply(mesh, read_file(mesh)), 0.02);
  std::cout << 1000 * score.median_accuracy_m << ' ' << score.precision << '\n';
}

}  // namespace gpblox::bench

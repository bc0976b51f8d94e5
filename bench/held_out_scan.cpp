// Maps a lidar recording without its middle scan, and asks the map about that scan's points.
#include <iostream>

#include "apps/datasets/recording.hpp"

namespace gpblox::bench {
namespace {

void hold_out(const char* input, double voxel_m) {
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
  std::cout << "points within 30 m: " << count << "\nknown: " << known / count
            << "\nknown and under 10 cm: " << near / count
            << "\nof those with a label, given it: " << right / labelled << '\n';
}

}  // namespace
}  // namespace gpblox::bench

int main(int argc, char** argv) {
  try {
    if (argc != 3) throw std::invalid_argument("usage: gpblox_held_out_scan INPUT VOXEL");
    gpblox::bench::hold_out(argv[1], std::stod(argv[2]));
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}

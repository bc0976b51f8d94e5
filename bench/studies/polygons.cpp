// The 2-D study of the paper; docs/performance.md says what is comparable.
#include <tbb/parallel_for.h>

#include <filesystem>
#include <functional>
#include <sstream>

#include "apps/render/plot.hpp"
#include "apps/sim/polygon_world.hpp"
#include "bench/studies/studies.hpp"
#include "engine/internal/file.hpp"
#include "gpblox/gpblox.hpp"

namespace gpblox::bench {
namespace {

constexpr double kStudyVoxelM = 0.1;

struct Trial {
  Config config;
  double noise_variance = 0.5;  ///< In units of (0.1 m)², whatever the voxel size.
  double label_error = 0.05;
  double gap_m = 1;
};

/// Misclassification, precision, recall, and SDF error over the voxel size.
using Metrics = Eigen::Array4d;

/// At points every 2 cm along all boundaries. An unknown point is misclassified, and its error is
/// the truncation distance.
Metrics measure_world(const Trial& trial, std::uint32_t seed) {
  apps::PolygonWorld world(seed, trial.gap_m);
  Config config = trial.config;
  config.dimensions = 2;
  config.execution = {Backend::kCpu, 1};
  Mapper mapper(config);
  for (int i = 0; i < 100; ++i) {
    world.scan({kStudyVoxelM * std::sqrt(trial.noise_variance), trial.label_error})
        .integrate_into(mapper);
  }
  Eigen::Array33d confusion = Eigen::Array33d::Zero();  // Truth by answer.
  double error = 0;
  for (const apps::PolygonWorld::Edge& edge : world.edges()) {
    std::vector<Eigen::Vector3d> points(
        static_cast<std::size_t>((edge.to - edge.from).norm() / 0.02) + 1);
    for (std::size_t i = 0; i < points.size(); ++i) {
      const double share = (static_cast<double>(i) + 0.5) / static_cast<double>(points.size());
      points[i] << edge.from + share * (edge.to - edge.from), 0;
    }
    const auto is_buried = [&](const Eigen::Vector3d& point) {
      return world.is_buried(point.head<2>());
    };
    points.erase(std::remove_if(points.begin(), points.end(), is_buried), points.end());
    for (const Answer& answer : mapper.query(points, {false, true})) {
      ++confusion(edge.label, answer.label);
      error += answer.known() ? std::abs(answer.distance_m) / config.voxel_size_m
                              : config.truncation_voxels;
    }
  }
  const Eigen::Array2d right = confusion.matrix().diagonal().tail<2>();
  const Eigen::Array2d answered = confusion.colwise().sum().tail<2>();
  const Eigen::Array2d present = confusion.rowwise().sum().tail<2>();
  const auto classes = static_cast<double>((present > 0).count());
  return {1 - right.sum() / confusion.sum(), (right / answered.max(1)).sum() / classes,
          (right / present.max(1)).sum() / classes, error / confusion.sum()};
}

Metrics measure(const Trial& trial, int worlds) {
  Eigen::Array4Xd each(4, worlds);
  tbb::parallel_for(0, worlds, [&](int i) {
    each.col(i) = measure_world(trial, static_cast<std::uint32_t>(i + 1));
  });
  return each.rowwise().mean();
}

struct Sweep {
  std::string name;
  std::vector<double> values;
  std::function<void(Trial&, double)> set;
  bool log_x;
  /// As the paper plots them, where we sweep the same values; else its best at its default noise.
  std::vector<double> paper_misclassification, paper_error;
};

std::vector<Sweep> sweeps() {
  const std::vector<double> errors{0, 0.02, 0.04, 0.06, 0.08, 0.1};
  return {{"label error without noise",
           errors,
           [](Trial& t, double x) { t.noise_variance = 0, t.label_error = x; },
           false,
           {0.0029, 0.0030, 0.0033, 0.0052, 0.0086, 0.0168},
           {0.117, 0.119, 0.122, 0.132, 0.144, 0.168}},
          {"noise variance without label error",
           {0, 0.2, 0.4, 0.6, 0.8, 1},
           [](Trial& t, double x) { t.noise_variance = x, t.label_error = 0; },
           false,
           {0.0029, 0.0211, 0.0909, 0.2306, 0.3396, 0.4106},
           {0.117, 0.237, 0.286, 0.302, 0.312, 0.313}},
          {"label error",
           errors,
           [](Trial& t, double x) { t.label_error = x; },
           false,
           {0.010},
           {0.24}},
          {"max(N)",
           {4, 16, 64, 100, 256},
           [](Trial& t, double x) { t.config.max_leaf_points = static_cast<int>(x); },
           true,
           {0.010},
           {0.24}},
          {"overlap",
           {1, 1.25, 1.5, 2, 3},
           [](Trial& t, double x) { t.config.leaf_overlap = x; },
           false,
           {0.010},
           {0.24}},
          {"GP noise variance",
           {0.001, 0.01, 0.1, 1, 10, 100},
           [](Trial& t, double x) {
             t.config.noise_voxels = t.config.class_noise_voxels = std::sqrt(x);
           },
           true,
           {0.010},
           {0.24}},
          {"voxel size",
           {0.05, 0.1, 0.2, 0.4},
           [](Trial& t, double x) { t.config.voxel_size_m = x; },
           true,
           {0.010},
           {0.24}}};
}

}  // namespace

void study_polygons(const std::filesystem::path& folder, int worlds) {
  std::filesystem::create_directories(folder);
  std::vector<std::pair<std::string, Trial>> methods{{"gpblox defaults", {Config()}},
                                                     {"paper preset", {Config::paper()}}};
  print_header("Polygons", "Noise", "Method", "Misclassified", "Precision", "Recall", "SDF error");
  for (auto& [name, trial] : methods) trial.config.voxel_size_m = kStudyVoxelM;
  for (const bool overlapping : {false, true}) {
    for (const bool noisy : {false, true}) {
      for (const auto& [name, base] : methods) {
        Trial trial = noisy ? base : Trial{base.config, 0, 0};
        if (overlapping) trial.gap_m = -2;
        const Metrics m = measure(trial, worlds);
        print_row(overlapping ? "Overlapping" : "Separate", noisy ? "Default" : "None", name, m[0],
                  m[1], m[2], m[3]);
      }
    }
  }

  std::ostringstream csv;
  csv << "method,sweep,value,misclassification,precision,recall,normalised_sdf_error\n";
  std::vector<apps::Panel> panels;
  for (const Sweep& sweep : sweeps()) {
    const std::size_t first = panels.size();
    for (const char* title :
         {"Misclassification", "1 - precision", "1 - recall", "SDF error / voxel"}) {
      panels.push_back({title, sweep.name, {}, sweep.log_x});
    }
    for (const auto& [name, base] : methods) {
      for (std::size_t i = first; i < panels.size(); ++i)
        panels[i].curves.push_back({name, sweep.values, {}});
      for (const double value : sweep.values) {
        Trial trial = base;
        sweep.set(trial, value);
        const Metrics m = measure(trial, worlds);
        csv << name << ',' << sweep.name << ',' << value << ',' << m[0] << ',' << m[1] << ','
            << m[2] << ',' << m[3] << '\n';
        std::size_t panel = first;
        for (const double y : {m[0], 1 - m[1], 1 - m[2], m[3]})
          panels[panel++].curves.back().y.push_back(y);
      }
    }
    for (auto [panel, figures] :
         {std::pair(first, sweep.paper_misclassification), {first + 3, sweep.paper_error}}) {
      figures.resize(sweep.values.size(), figures.back());
      panels[panel].curves.push_back({"the paper's figures", sweep.values, figures, true});
    }
  }
  write_file(folder / "study.csv", csv.str());
  write_file(folder / "study.svg", apps::plot_svg(panels, 4));
}

}  // namespace gpblox::bench

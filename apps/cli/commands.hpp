// One function per command, taking what the command line gave.
#pragma once

#include <filesystem>
#include <vector>

#include "apps/cli/report.hpp"
#include "apps/datasets/recording.hpp"
#include "apps/datasets/slice.hpp"
#include "apps/render/paint.hpp"
#include "apps/render/view.hpp"
#include "gpblox/gpblox.hpp"

namespace gpblox::apps {

/// Each command reads the fields that it has options for.
struct Arguments {
  Config config;
  bool json = false;

  std::filesystem::path input;
  ReadOptions read;
  Slice frames;

  std::filesystem::path map;
  std::vector<std::filesystem::path> maps;
  std::filesystem::path points;
  std::filesystem::path out;
  std::filesystem::path mesh;

  MeshOptions meshing;
  ViewRequest view;
  std::optional<Paint> paint;
  std::optional<ClassTable> classes;
  std::string to_class;
  bool distribution = false;
  std::filesystem::path truth;
  double threshold_m = 0.01;
  int passes = 3;
};

Report run_demo(const Arguments& arguments);
Report run_map(const Arguments& arguments);
Report run_mesh(const Arguments& arguments);
Report run_query(const Arguments& arguments);
Report run_info(const Arguments& arguments);
Report run_merge(const Arguments& arguments);
Report run_render(const Arguments& arguments);
Report run_eval(const Arguments& arguments);
Report run_tune(const Arguments& arguments);
Report run_bench(const Arguments& arguments);
Report run_doctor(const Arguments& arguments);

}  // namespace gpblox::apps

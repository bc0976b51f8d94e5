// One function per command, taking what the command line gave.
#pragma once

#include <filesystem>
#include <vector>

#include "apps/datasets/recording.hpp"
#include "apps/datasets/slice.hpp"
#include "apps/frontend/report.hpp"
#include "apps/render/paint.hpp"
#include "apps/render/view.hpp"
#include "apps/team/radio.hpp"
#include "apps/team/simulation.hpp"
#include "gpblox/gpblox.hpp"

namespace gpblox::apps {

struct TeamArguments {
  int robots = 3;
  std::string graph = "ring";
  int frames_per_round = 1;
  int patience_rounds = 2000;
  TeamOptions options;
};

struct NodeArguments {
  std::filesystem::path team;
  std::filesystem::path key;
  RadioOptions radio;
  NodeOptions options;
  double frames_per_s = 1e9;
};

/// Each command reads the fields that it has options for.
struct Arguments {
  Config config;
  bool json = false;
  /// Those of --config and --classes, which are read already.
  std::vector<std::filesystem::path> option_files;

  std::filesystem::path input;
  ReadOptions read;
  Slice frames;
  bool check = true;
  bool resume = false;
  double checkpoint_s = 60;

  std::filesystem::path map;
  std::vector<std::filesystem::path> maps;
  std::filesystem::path moving;
  bool aligns = false;
  std::optional<Eigen::Isometry3d> guess;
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
  std::optional<double> height_m;
  std::optional<double> thickness_m;
  std::optional<double> robot_height_m, max_step_m, max_slope_deg;
  std::optional<Eigen::Vector3d> start_m;
  std::filesystem::path picture;
  int passes = 3;
  TeamArguments team;
  NodeArguments node;
};

Report run_demo(const Arguments& arguments);
Report run_map(const Arguments& arguments);
Report run_mesh(const Arguments& arguments);
Report run_query(const Arguments& arguments);
Report run_info(const Arguments& arguments);
Report run_align(const Arguments& arguments);
Report run_merge(const Arguments& arguments);
Report run_render(const Arguments& arguments);
Report run_slice(const Arguments& arguments);
Report run_eval(const Arguments& arguments);
Report run_tune(const Arguments& arguments);
Report run_bench(const Arguments& arguments);
Report run_team(const Arguments& arguments);
Report run_node(const Arguments& arguments);
Report run_keygen(const Arguments& arguments);
Report run_doctor(const Arguments& arguments);

}  // namespace gpblox::apps

// The list of commands, and what each takes.
#include "apps/cli/command_line.hpp"

#include "apps/cli/options.hpp"

namespace gpblox::apps {
namespace {

constexpr int kBadUsage = 2;

/// Starts the declaration of each command.
struct Commands {
  CLI::App& app;
  Invocation& invocation;

  Command operator()(const char* name, Report (*run)(const Arguments&), const char* help,
                     const char* examples) const {
    CLI::App* sub = app.add_subcommand(name, help)->footer(std::string("Examples:\n") + examples);
    sub->callback([&chosen = invocation.run, run] { chosen = run; });
    return {*sub, invocation.arguments};
  }
};

void declare_mapping(const Commands& command, Arguments& a) {
  command("demo", run_demo, "Map a simulated room; write a map, a mesh and a picture",
          "  gpblox demo\n  gpblox demo --out fine --voxel 0.02")
      .allow("--out", a.out, "Folder to write to [demo]")
      .configures();
  command("map", run_map, "Map a recording",
          "  gpblox map kitchen/ --out kitchen.gpb --mesh kitchen.ply\n"
          "  gpblox map kitchen/ --out fine.gpb --voxel 0.02 --frames 0:100")
      .reads_recording()
      .require("--out", a.out, "The map to write")
      .allow("--mesh", a.mesh, "Also write a PLY mesh")
      .flag("--resume", a.resume, "Go on from the last checkpoint of the same command")
      .number("--checkpoint", a.checkpoint_s, 0, 1e9, "Seconds between checkpoints [60]")
      .configures()
      .meshes();
  command("mesh", run_mesh, "Write a map's surface as a PLY mesh",
          "  gpblox mesh kitchen.gpb --out kitchen.ply")
      .reads_map()
      .require("--out", a.out, "The mesh to write")
      .names_classes()
      .meshes();
  command("query", run_query, "Print the distance, variance, gradient and class at points, as CSV",
          "  gpblox query kitchen.gpb points.csv\n  echo 0.5,0,1.2 | gpblox query kitchen.gpb -")
      .reads_map()
      .require("POINTS", a.points,
               "One x,y,z (or x,y in 2-D) per line, in metres; - for standard input")
      .allow("--out", a.out, "Write the CSV here instead")
      .allow("--to-class", a.to_class, "Measure to the nearest surface of this class", "CLASS")
      .flag("--distribution", a.distribution, "Add a column with each class's probability")
      .names_classes();
  command("info", run_info, "Describe a map", "  gpblox info kitchen.gpb --json").reads_map();
  command("merge", run_merge, "Add maps that share their settings",
          "  gpblox merge monday.gpb tuesday.gpb --out both.gpb")
      .require("MAPS", a.maps, "The maps to add")
      .require("--out", a.out, "The map to write")
      .flag("--align", a.aligns, "Move each map onto those before it first")
      .guesses()
      .executes();
  command("align", run_align, "Find where one map lies in another",
          "  gpblox align monday.gpb tuesday.gpb --guess 2,0,0,0,0,0,1")
      .require("FIXED", a.map, "The map whose frame is wanted")
      .require("MOVING", a.moving, "The map to place in it")
      .allow("--out", a.out, "Write that one too, moved")
      .guesses()
      .executes();
  command("render", run_render, "Draw a map as a PNG picture",
          "  gpblox render kitchen.gpb --out kitchen.png\n"
          "  gpblox render kitchen.gpb --out sure.png --mode variance --eye 0,-1,-2")
      .reads_map()
      .require("--out", a.out, "The picture to write")
      .draws()
      .names_classes()
      .meshes();
  command("slice", run_slice, "Write a costmap that follows the ground, for ROS's map_server",
          "  gpblox slice room.gpb --out room.yaml --robot-height 0.6 --png room.png\n"
          "  gpblox slice room.gpb --out room.yaml --height 0.2 --thickness 1")
      .reads_map()
      .require("--out", a.out, "The YAML file; a PGM image goes beside it")
      .orients()
      .allow("--png", a.picture, "Draw it too, with the sensor's path")
      .number("--robot-height", a.robot_height_m, 1e-3, 1e3,
              "In m [as high as the sensor was carried]")
      .number("--max-step", a.max_step_m, 0, 1e3, "In m [0.1, or 3/4 of a voxel]")
      .number("--max-slope", a.max_slope_deg, 0, 60, "In degrees [20]")
      .place("--start", a.start_m, "A point of the robot [the sensor's path]")
      .number("--height", a.height_m, -1e7, 1e7,
              "Cut a flat band instead, from this height [0.4 m above the floor]")
      .number("--thickness", a.thickness_m, 0, 1e3, "From there up, in m [0]");
}

void declare_measuring(const Commands& command, Arguments& a) {
  command("eval", run_eval, "Score a map or mesh against a true mesh or cloud",
          "  gpblox eval room.gpb truth.ply --threshold 0.02")
      .require("OURS", a.map, "A map, or a PLY mesh or cloud")
      .require("TRUTH", a.truth, "The same")
      .number("--threshold", a.threshold_m, 1e-6, 1e3, "For the F-score, in m [0.01]")
      .executes()
      .meshes();
  command("tune", run_tune, "Fit the kernel, noise and variance to a recording",
          "  gpblox tune kitchen/ --out kinect.yaml\n  gpblox map hall/ --config kinect.yaml --out "
          "hall.gpb")
      .reads_recording()
      .allow("--out", a.out, "The config file to write [tuned.yaml]")
      .configures();
  command("bench", run_bench, "Time each stage on frames held in memory",
          "  gpblox bench kitchen/ --threads 2 --json")
      .reads_recording()
      .number("--passes", a.passes, 1, 1000, "Report the best of this many [3]")
      .configures()
      .meshes();
  command("doctor", run_doctor, "List the back ends, check each against the reference, and time it",
          "  gpblox doctor\n  gpblox doctor --json > report.json")
      .number("--passes", a.passes, 1, 1000, "Report the best of this many [3]");
}

void declare_teamwork(const Commands& command, Arguments& a) {
  command("team", run_team, "Split a recording among simulated robots",
          "  gpblox team kitchen/ --robots 5 --graph ring --loss 0.3 --out team/\n"
          "  gpblox team lab.log --robots 3 --graph paper --averaging --out team/")
      .reads_recording()
      .require("--out", a.out, "Folder for each robot's map, the central map and the error curves")
      .number("--robots", a.team.robots, 1, 1000, "How many [3]")
      .allow("--graph", a.team.graph, "line, ring, star, full, paper, or a matrix in a file [ring]",
             "GRAPH")
      .flag("--averaging", a.team.options.averaging,
            "Use the paper's weighted averaging, for comparison")
      .number("--frames-per-round", a.team.frames_per_round, 1, 1e6,
              "Frames that a robot sees between sends [1]")
      .number("--rounds", a.team.patience_rounds, 0, 1e6, "Most rounds after the last frame [2000]")
      .simulates_faults()
      .configures();
  command("node", run_node, "Be one robot of a real team",
          "  gpblox node hall/ --team team.yaml --id 0 --key robot-0.key --out team.gpb")
      .reads_recording()
      .require("--team", a.node.team, "The robots and their links; see docs/teams.md")
      .require("--id", a.node.options.id, "Which of them this is", "INT")
      .require("--out", a.out, "The map to write")
      .allow("--key", a.node.key, "This robot's secret key, from keygen")
      .flag("--insecure", a.node.radio.insecure, "Go beyond loopback without keys")
      .allow("--bind", a.node.radio.bind, "Listen here instead of on the team file's host", "HOST")
      .allow("--state", a.node.options.state,
             "Keep the robot's state here, and start from it if it exists")
      .allow("--from", a.map, "Start from this map; it counts once, however many robots do")
      .flag("--shares-clock", a.node.options.shares_clock,
            "All robots' stamps are of one clock, however far apart")
      .number("--period", a.node.options.period_s, 0.01, 3600, "Seconds between sends [0.25]")
      .number("--bandwidth", a.node.options.kilobytes_per_s, 0.1, 1e9, "Cap per link, in kB/s")
      .number("--rate", a.node.frames_per_s, 1e-3, 1e9,
              "Frames per second to play the recording at")
      .number("--timeout", a.node.options.timeout_s, 0, 1e9,
              "Seconds to wait for a silent team after mapping [60]")
      .configures();
  command("keygen", run_keygen, "Make a robot's keys: write the secret one, print the public one",
          "  gpblox keygen --out robot-0.key")
      .require("--out", a.out, "The file for the secret key");
}

}  // namespace

std::variant<Invocation, int> parse_command_line(int argc, const char* const* argv) {
  CLI::App app("Gaussian-process signed-distance maps from posed depth images and lidar scans.",
               "gpblox");
  app.set_version_flag("--version", "gpblox " + version());
  app.require_subcommand(0, 1);
  app.get_formatter()->column_width(34);
  Invocation invocation{nullptr, {}};
  for (auto* declare : {declare_mapping, declare_measuring, declare_teamwork})
    declare({app, invocation}, invocation.arguments);
  app.footer(
      "Examples:\n  gpblox demo\n  gpblox map kitchen/ --out kitchen.gpb --mesh kitchen.ply\n"
      "  gpblox map --help");
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : kBadUsage;
  }
  if (invocation.run != nullptr) return invocation;
  std::cerr << app.help();
  return kBadUsage;
}

}  // namespace gpblox::apps

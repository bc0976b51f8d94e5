#include "apps/cli/command_line.hpp"

#include <CLI/CLI.hpp>
#include <map>

#include "apps/io/config_file.hpp"
#include "apps/io/text.hpp"

namespace gpblox::apps {
namespace {

constexpr int kBadUsage = 2;

/// Unlike CLI::Range, it refuses NaN.
CLI::Validator between(double low, double high) {
  const std::string range = CLI::detail::to_string(low) + " to " + CLI::detail::to_string(high);
  return {[=](const std::string& text) {
            const double value = parse_number(text).value_or(NAN);
            return value >= low && value <= high ? "" : "'" + text + "' is not from " + range;
          },
          ""};
}

Partition parse_partition(const std::string& text) {
  const auto whole = [](const std::string& word) {
    const double value = parse_number(word).value_or(-1);
    if (!(value >= 0 && value < 1e9)) throw InputError("write it like 10:30:0,1");
    return static_cast<int>(value);
  };
  std::vector<std::string> parts = CLI::detail::split(text, ':');
  parts.resize(3);
  Partition partition{whole(parts[0]), whole(parts[1]), {}};
  for (const std::string& robot : CLI::detail::split(parts[2], ','))
    partition.side.insert(static_cast<RobotId>(whole(robot)));
  return partition;
}

/// Declares one command. Each method adds a group of options that several commands share.
class Command {
 public:
  Command(CLI::App& app, Arguments& arguments) : app_(app), arguments_(arguments) {
    app_.add_flag("--json", arguments_.json, "Print one JSON object");
  }

  template <class Value>
  Command& require(const std::string& name, Value& value, const std::string& help,
                   const char* type = "PATH") {
    app_.add_option(name, value, help)->required()->type_name(type);
    return *this;
  }

  template <class Value>
  Command& allow(const std::string& name, Value& value, const std::string& help,
                 const char* type = "PATH") {
    app_.add_option(name, value, help)->type_name(type);
    return *this;
  }

  template <class Value>
  Command& number(const std::string& name, Value& value, double low, double high,
                  const std::string& help) {
    app_.add_option(name, value, help)->check(between(low, high));
    return *this;
  }

  Command& flag(const std::string& name, bool& value, const std::string& help) {
    app_.add_flag(name, value, help);
    return *this;
  }

  Command& names_classes() {
    return text("--classes", "PATH", "Names and colours of classes: id,name,red,green,blue",
                [&all = arguments_](const std::string& path) {
                  all.classes = read_classes(Table(path));
                  all.read.class_colors = all.classes->colors;
                });
  }

  Command& reads_map() { return require("MAP", arguments_.map, "A map file (.gpb)").executes(); }

  Command& reads_recording() {
    require("INPUT", arguments_.input, "A recording; see docs/datasets.md");
    text("--frames", "START:STOP[:STEP]", "Frames to use, as a Python slice",
         [&frames = arguments_.frames](const std::string& value) {
           const std::optional<Slice> slice = Slice::parse(value);
           if (!slice) throw InputError("write it like 0:100 or ::2");
           frames = *slice;
         });
    describes_input();
    ReadOptions& read = arguments_.read;
    app_.add_flag_callback(
        "--no-check", [&check = arguments_.check] { check = false; },
        "Do not look for mistakes in the first frames");
    app_.add_flag_callback(
        "--no-labels", [&read] { read.labels = false; }, "Ignore the recording's labels");
    app_.add_option("--ignore", read.ignored_labels, "Leave out the returns of these classes")
        ->delimiter(',')
        ->allow_extra_args(false)
        ->type_name("ID,ID,...");
    number("--depth-scale", read.depth_scale, 1e-3, 1e9, "Depth units per metre [by layout]");
    number("--min-range", read.min_range_m, 0, 1e4,
           "Ignore returns nearer than this, in m [by sensor]");
    return number("--max-range", read.max_range_m, 1e-3, 1e4, "or farther than this");
  }

  /// CLI11 runs callbacks in this order, so each of these overrides those before it.
  Command& configures() {
    Config& config = arguments_.config;
    text("--preset", "paper", "Start from the paper's method instead of our defaults",
         [&config](const std::string& name) {
           if (name != "paper") throw InputError("the only preset is 'paper'");
           config = Config::paper();
         });
    text("--config", "PATH", "Settings in YAML; see docs/cli.md",
         [&config](const std::string& path) { apply_config_file(path, config); });
    setting("--voxel", "voxel_size_m", "FLOAT", "Spacing of the pseudo-points, in m [0.05]");
    app_.add_flag_callback(
        "--carve", [&config] { config.scene = SceneKind::kChanging; },
        "Carve away objects that have left");
    return executes();
  }

  Command& executes() {
    setting("--backend", "backend", "auto|cpu|cuda", "Where to compute [auto]");
    setting("--memory", "memory_mib", "MIB", "Move far parts of the map to disk beyond this");
    text("--spill", "PATH", "The folder for those [/var/tmp]",
         [&execution = arguments_.config.execution](const std::string& path) {
           execution.spill_folder = path;
         });
    return setting("--threads", "threads", "INT", "Threads to use [0: one per core]");
  }

  Command& meshes() {
    MeshOptions& options = arguments_.meshing;
    number("--subdivisions", options.subdivisions, 1, 4, "Mesh cells along a voxel's edge [2]");
    return number("--max-deviation", options.max_deviation_voxels, 1e-3, 1e3,
                  "Cut the mesh where the GP is less sure than this, in voxels [" +
                      CLI::detail::to_string(options.max_deviation_voxels) + "]");
  }

  Command& draws() {
    text("--mode", "shaded|plain|class|variance", "What to paint the surface with [shaded]",
         [&paint = arguments_.paint](const std::string& name) {
           const std::map<std::string, Paint> paints{{"shaded", Paint::kShaded},
                                                     {"plain", Paint::kPlain},
                                                     {"class", Paint::kClass},
                                                     {"variance", Paint::kVariance}};
           if (paints.count(name) == 0) throw InputError("choose shaded, plain, class or variance");
           paint = paints.at(name);
         });
    ViewRequest& view = arguments_.view;
    vector("--eye", view.eye, "Where the camera is [outside the map]");
    vector("--look-at", view.target, "What it looks at [the map's centre]");
    vector("--up", view.up, "Which way is up [guessed from the surface]");
    number("--width", view.width, 16, 4096, "In pixels [1280]");
    return number("--height", view.height, 16, 4096, "In pixels [800]");
  }

  Command& simulates_faults() {
    TeamOptions& options = arguments_.team.options;
    number("--loss", options.loss, 0, 0.99, "Chance that a message is lost [0]");
    number("--duplication", options.duplication, 0, 1, "Chance that it arrives twice [0]");
    number("--delay", options.delay, 0, 1000, "It takes up to this many extra rounds [0]");
    number("--seed", options.seed, 0, 4e9, "For those chances [1]");
    number("--max-message", options.max_message_bytes, 2048, kMaxMessageBytes,
           "Bytes per link and round");
    return text("--partition", "FIRST:END:A,B[;...]", "Cut these robots off for those rounds",
                [&options](const std::string& all) {
                  for (const std::string& one : CLI::detail::split(all, ';'))
                    options.partitions.push_back(parse_partition(one));
                });
  }

 private:
  /// An InputError from `apply` becomes a usage error.
  Command& text(const std::string& name, const std::string& type, const std::string& help,
                const std::function<void(const std::string&)>& apply) {
    const auto checked = [name, apply](const std::string& value) {
      try {
        apply(value);
      } catch (const InputError& error) {
        throw CLI::ValidationError(name, error.what());
      }
    };
    app_.add_option_function<std::string>(name, checked, help)->type_name(type);
    return *this;
  }

  Command& setting(const std::string& name, const std::string& field, const std::string& type,
                   const std::string& help) {
    return text(name, type, help, [&config = arguments_.config, field](const std::string& value) {
      config.set(field, value);
    });
  }

  template <int kCount, class Apply>
  void numbers(const std::string& name, const std::string& type, const std::string& help,
               Apply apply) {
    text(name, type, help, [=](const std::string& value) {
      const std::vector<std::string> parts = CLI::detail::split(value, ',');
      Eigen::Matrix<double, kCount, 1> values = Eigen::Matrix<double, kCount, 1>::Constant(NAN);
      for (std::size_t i = 0; parts.size() == kCount && i < kCount; ++i)
        values.data()[i] = parse_number(trim(parts[i])).value_or(NAN);
      if (!values.allFinite()) throw InputError("write it as the numbers " + type);
      apply(values);
    });
  }

  void vector(const std::string& name, std::optional<Eigen::Vector3d>& vector,
              const std::string& help) {
    numbers<3>(name, "X,Y,Z", help, [&vector](const Eigen::Vector3d& values) { vector = values; });
  }

  template <class Flag>
  void either(const std::string& name, const std::string& no, const std::string& yes, Flag& flag,
              const std::string& help) {
    text(name, no + "|" + yes, help, [=, &flag](const std::string& value) {
      if (value != no && value != yes) throw InputError("choose " + no + " or " + yes);
      flag = value == yes;
    });
  }

  void describes_input() {
    ReadOptions& read = arguments_.read;
    allow("--depth", read.depth_folder,
          "For any other layout: its depth images or clouds, within INPUT");
    allow("--color", read.color_folder, "Its colour images");
    allow("--labels", read.label_folder, "Its label images");
    allow("--poses", read.pose_file, "Its poses");
    allow("--pose-format", read.pose_format,
          "Their columns, like \"t x y z qw qx qy qz\", or \"matrix\"", "TEXT");
    flag("--invert-poses", read.convention.inverted, "The poses are world to camera");
    either("--camera-axes", "opencv", "opengl", read.convention.opengl,
           "y down and z ahead, or y up and z back [opencv]");
    either("--points-in", "sensor", "world", read.points_in_world,
           "The frame of clouds [sensor with --poses, else world]");
    numbers<4>("--intrinsics", "FX,FY,CX,CY", "In pixels", [&read](const auto& k) {
      read.intrinsics = Camera{k[0], k[1], k[2], k[3]};
    });
    numbers<5>("--distortion", "K1,K2,P1,P2,K3", "As OpenCV has it", [&read](const auto& d) {
      read.distortion = Distortion{d[0], d[1], d[2], d[3], d[4]};
    });
    numbers<7>("--body-from-sensor", "X,Y,Z,QX,QY,QZ,QW", "If the poses are those of a body",
               [&read](const auto& pose) {
                 if (std::abs(pose.template tail<4>().norm() - 1) > 0.01)
                   throw InputError("its quaternion must be of unit length");
                 read.convention.body_from_sensor.matrix() = pose_from(pose);
               });
    names_classes();
  }

  CLI::App& app_;
  Arguments& arguments_;
};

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
  command("merge", run_merge, "Add maps that share a world frame and settings",
          "  gpblox merge monday.gpb tuesday.gpb --out both.gpb")
      .require("MAPS", a.maps, "The maps to add")
      .require("--out", a.out, "The map to write")
      .executes();
  command("render", run_render, "Draw a map as a PNG picture",
          "  gpblox render kitchen.gpb --out kitchen.png\n"
          "  gpblox render kitchen.gpb --out sure.png --mode variance --eye 0,-1,-2")
      .reads_map()
      .require("--out", a.out, "The picture to write")
      .draws()
      .names_classes()
      .meshes();
  command("slice", run_slice, "Write a level slice as a costmap for ROS's map_server",
          "  gpblox slice room.gpb --out room.yaml --height 0.2 --thickness 1")
      .reads_map()
      .require("--out", a.out, "The YAML file; a PGM image goes beside it")
      .number("--height", a.height_m, -1e7, 1e7, "The slice's lowest z [0.4 m above the map's]")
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
      .require("--id", a.node.id, "Which of them this is", "INT")
      .require("--out", a.out, "The map to write")
      .allow("--key", a.node.key, "This robot's secret key, from keygen")
      .flag("--insecure", a.node.radio.insecure, "Go beyond loopback without keys")
      .allow("--bind", a.node.radio.bind, "Listen here instead of on the team file's host", "HOST")
      .allow("--state", a.node.state, "Keep the robot's state here, and start from it if it exists")
      .number("--period", a.node.period_s, 0.01, 3600, "Seconds between sends [0.25]")
      .number("--bandwidth", a.node.kilobytes_per_s, 1, 1e9, "Cap per link, in kB/s")
      .number("--rate", a.node.frames_per_s, 1e-3, 1e9,
              "Frames per second to play the recording at")
      .number("--timeout", a.node.timeout_s, 0, 1e9,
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

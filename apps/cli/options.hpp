// How options are parsed, and the groups of them that commands share.
#pragma once

#include <CLI/CLI.hpp>
#include <map>

#include "apps/cli/commands.hpp"
#include "apps/io/config_file.hpp"
#include "apps/io/shape_text.hpp"
#include "apps/io/text.hpp"

namespace gpblox::apps {

/// Unlike CLI::Range, it refuses NaN.
inline CLI::Validator between(double low, double high) {
  const std::string range = CLI::detail::to_string(low) + " to " + CLI::detail::to_string(high);
  return {[=](const std::string& text) {
            const double value = parse_number(text).value_or(NAN);
            return value >= low && value <= high ? "" : "'" + text + "' is not from " + range;
          },
          ""};
}

inline Partition parse_partition(const std::string& text) {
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

  Command& place(const std::string& name, std::optional<Eigen::Vector3d>& value,
                 const std::string& help) {
    vector(name, value, help);
    return *this;
  }

  Command& names_classes() {
    return text("--classes", "PATH", "Names and colours of classes: id,name,red,green,blue",
                [&all = arguments_](const std::string& path) {
                  all.option_files.emplace_back(path);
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
        "Map it however poorly its frames agree");
    app_.add_flag_callback(
        "--no-labels", [&read] { read.labels = false; }, "Ignore the recording's labels");
    app_.add_option("--ignore", read.ignored_labels, "Keep these classes out of the surface")
        ->delimiter(',')
        ->allow_extra_args(false)
        ->type_name("ID,ID,...");
    flag("--no-return-is-free", read.no_return_is_free,
         "Take rays without a return to have met nothing");
    flag("--filter-noise", read.filter_noise, "Drop specks, and the veils at edges");
    text("--body", "SHAPE[;SHAPE...]",
         "The robot's own parts in the sensor's frame, such as box:X0,Y0,Z0,X1,Y1,Z1; see "
         "docs/cli.md",
         [&read](const std::string& all) { read.body = parse_shapes(all); });
    number("--depth-scale", read.depth_scale, 1e-3, 1e9,
           "Units per metre of depths or points [by layout]");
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
         [&all = arguments_](const std::string& path) {
           apply_config_file(all.option_files.emplace_back(path), all.config);
         });
    setting("--voxel", "voxel_size_m", "FLOAT", "Spacing of the pseudo-points, in m [0.05]");
    app_.add_flag_callback(
        "--carve", [&config] { config.scene = SceneKind::kChanging; },
        "Let the surface follow a changing scene");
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

  Command& guesses() {
    numbers<7>("--guess", "X,Y,Z,QX,QY,QZ,QW",
               "About where the second map's origin is in the first",
               [&guess = arguments_.guess](const auto& pose) { guess = rigid_pose(pose); });
    return *this;
  }

  Command& orients() {
    vector("--up", arguments_.view.up, "Which way is up [as the poses suggest]");
    return *this;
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
    orients();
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

  static std::vector<double> list_of(const std::string& value, const std::string& type) {
    std::vector<double> values;
    for (const std::string& part : CLI::detail::split(value, ',')) {
      if (!std::isfinite(values.emplace_back(parse_number(trim(part)).value_or(NAN))))
        throw InputError("write it as the numbers " + type);
    }
    return values;
  }

  template <int kCount, class Apply>
  void numbers(const std::string& name, const std::string& type, const std::string& help,
               Apply apply) {
    text(name, type, help, [=](const std::string& value) {
      const std::vector<double> values = list_of(value, type);
      if (values.size() != kCount) throw InputError("write it as the numbers " + type);
      apply(Eigen::Matrix<double, kCount, 1>(values.data()));
    });
  }

  static Eigen::Isometry3d rigid_pose(const Eigen::Matrix<double, 7, 1>& pose) {
    if (std::abs(pose.tail<4>().norm() - 1) > 0.01)
      throw InputError("its quaternion must be of unit length");
    return Eigen::Isometry3d(pose_from(pose));
  }

  void side_camera(const std::string& name, std::optional<SideCamera>& side) {
    constexpr const char* kType = "FX,FY,CX,CY[,X,Y,Z,QX,QY,QZ,QW]";
    text(name, kType, "If those are another camera's: its intrinsics, and its pose in the depth's",
         [&side](const std::string& value) {
           const std::vector<double> k = list_of(value, kType);
           if (k.size() != 4 && k.size() != 11) throw InputError("give 4 or 11 numbers");
           side = SideCamera{{k[0], k[1], k[2], k[3]}};
           if (k.size() > 4)
             side->depth_from_camera = rigid_pose(Eigen::Matrix<double, 7, 1>(&k[4]));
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
    number("--pose-scale", read.convention.pose_units_per_metre, 1e-6, 1e9,
           "Their units per metre [1]");
    text("--camera-axes", "opencv|opengl|x-forward|ned",
         "The axes that they give the camera [opencv]",
         [&read](const std::string& name) { read.convention.set_axes(name); });
    either("--poses-of", "camera", "lidar", read.poses_of_lidar,
           "Whose KITTI's poses are [camera]");
    either("--points-in", "sensor", "world", read.points_in_world,
           "The frame of clouds [sensor with --poses, else world]");
    app_.add_flag_callback(
        "--no-deskew", [&read] { read.deskew = false; }, "Ignore the times of a cloud's points");
    flag("--depth-along-ray", read.convention.depth_along_ray,
         "Depths are ranges, and not along z");
    numbers<4>("--intrinsics", "FX,FY,CX,CY", "In pixels", [&read](const auto& k) {
      read.intrinsics = Camera{k[0], k[1], k[2], k[3]};
    });
    for (const bool is_fisheye : {false, true}) {
      const char* type = is_fisheye ? "K1,K2,K3,K4" : "K1,K2,P1,P2[,K3,...]";
      text(is_fisheye ? "--fisheye" : "--distortion", type, "As OpenCV has it",
           [=, &read](const std::string& value) {
             if (read.distortion) throw InputError("give one lens");
             read.distortion.emplace(list_of(value, type), is_fisheye);
           });
    }
    side_camera("--color-camera", read.color_camera);
    side_camera("--label-camera", read.label_camera);
    numbers<7>("--body-from-sensor", "X,Y,Z,QX,QY,QZ,QW", "If the poses are those of a body",
               [&read](const auto& pose) { read.convention.body_from_sensor = rigid_pose(pose); });
    names_classes();
  }

  CLI::App& app_;
  Arguments& arguments_;
};

}  // namespace gpblox::apps

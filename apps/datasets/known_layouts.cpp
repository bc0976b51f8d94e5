// Where each public dataset keeps its files; docs/datasets.md lists them.
#include <algorithm>

#include "apps/datasets/convention.hpp"
#include "apps/datasets/folder.hpp"
#include "apps/datasets/frame_numbers.hpp"
#include "apps/datasets/matching.hpp"
#include "apps/io/json_file.hpp"
#include "apps/io/table.hpp"

namespace gpblox::apps {

namespace fs = std::filesystem;

namespace {

Layout layout_of(const std::vector<fs::path>& files) {
  Layout layout;
  for (const fs::path& file : files) layout.frames.push_back({file});
  return layout;
}

std::vector<fs::path> pictures_in(const fs::path& folder) {
  return list_files(folder, {".png", ".jpg", ".jpeg"});
}

/// The first that exists, or an empty path.
fs::path first_present(const std::vector<fs::path>& paths) {
  const auto found = std::find_if(paths.begin(), paths.end(), is_present);
  return found == paths.end() ? fs::path() : *found;
}

std::function<Eigen::Matrix4d()> matrix_in(const fs::path& file) {
  return [file]() -> Eigen::Matrix4d { return Table(file).matrix(4, 4); };
}

Camera camera_of(const Eigen::Matrix3d& k, const fs::path& file) {
  if (!k.allFinite() || k(0, 0) == 0 || k(1, 1) == 0 || k(0, 1) != 0 || k(1, 0) != 0 ||
      k.row(2) != Eigen::RowVector3d(0, 0, 1)) {
    throw FileError(file.string() +
                    ": it is not a camera matrix; its rows must be fx 0 cx, 0 fy cy and 0 0 1");
  }
  return {k(0, 0), k(1, 1), k(0, 2), k(1, 2)};
}

std::function<Camera()> camera_in(const fs::path& file, std::size_t side) {
  return [=] { return camera_of(Table(file).matrix(side, side).topLeftCorner<3, 3>(), file); };
}

Layout three_d_match(const fs::path& folder) {
  constexpr std::string_view kSuffix = ".depth.png";
  std::vector<fs::path> depths = list_folder(folder, "frame-", kSuffix);
  for (const fs::path& sequence :
       depths.empty() ? list_folder(folder, "seq-", "") : std::vector<fs::path>()) {
    const std::vector<fs::path> more = list_folder(sequence, "frame-", kSuffix);
    depths.insert(depths.end(), more.begin(), more.end());
  }
  Layout layout = layout_of(depths);
  for (FrameFiles& frame : layout.frames) {
    const std::string stem =
        frame.data.native().substr(0, frame.data.native().size() - kSuffix.size());
    frame.pose = matrix_in(stem + ".pose.txt");
    frame.color = first_present({stem + ".color.jpg", stem + ".color.png"});
    frame.labels = first_present({stem + ".label.png"});
  }
  // A sequence's folder shares the intrinsics of its scene.
  const fs::path own = folder / "camera-intrinsics.txt";
  const bool is_sequence = fs::canonical(folder).filename().string().rfind("seq-", 0) == 0;
  layout.camera =
      camera_in(is_sequence && !is_present(own) ? folder / ".." / own.filename() : own, 3);
  return layout;
}

/// Some copies have an empty list, and files that are named by their times.
Layout tum(const fs::path& folder) {
  if (!is_present(folder / "depth.txt")) return {};
  Layout layout;
  for (const auto& [time_s, file] : listed_in(folder / "depth.txt"))
    layout.frames.push_back({file, {}, {}, {}, time_s});
  const bool is_listed = !layout.frames.empty();
  if (!is_listed) layout = layout_of(list_files(folder / "depth", {".png"}));
  if (layout.frames.empty()) return {};
  layout.depth_scale = 5000;
  if (const auto colors = listed_in(folder / "rgb.txt"); is_listed && !colors.empty()) {
    assign_timed_files(colors, &FrameFiles::color, layout);
  } else {
    assign_files(pictures_in(folder / "rgb"), &FrameFiles::color, layout);
  }
  layout.pose_file = folder / "groundtruth.txt";
  const std::string names = lower_case(fs::canonical(folder).filename().string() +
                                       read_text(folder / "depth.txt").substr(0, 200));
  const std::array<Camera, 3> freiburg{
      {{517.3, 516.5, 318.6, 255.3}, {520.9, 521.0, 325.1, 249.7}, {535.4, 539.2, 320.1, 247.6}}};
  for (std::size_t i = 0; i < freiburg.size(); ++i) {
    for (const char* name : {"freiburg", "fr"}) {
      if (names.find(name + std::to_string(i + 1)) != std::string::npos)
        layout.camera = [camera = freiburg[i]] { return camera; };
    }
  }
  return layout;
}

Layout replica(const fs::path& root) {
  std::vector<fs::path> scenes =
      is_present(root / "traj.txt") ? std::vector{root} : list_folder(root, "", "");
  scenes.erase(std::remove_if(scenes.begin(), scenes.end(),
                              [](auto& scene) { return !is_present(scene / "traj.txt"); }),
               scenes.end());
  if (scenes.empty()) return {};
  if (scenes.size() > 1)
    throw FileError(root.string() + ": it has several scenes; give one, such as " +
                    scenes[0].string());
  Layout layout = layout_of(list_folder(scenes[0] / "results", "depth", ".png"));
  if (layout.frames.empty()) return {};
  assign_files(list_folder(scenes[0] / "results", "frame", ".jpg"), &FrameFiles::color, layout);
  layout.pose_file = scenes[0] / "traj.txt";
  layout.has_spare_poses = true;
  layout.depth_scale = 6553.5;
  const fs::path file =
      first_present({scenes[0] / "cam_params.json", scenes[0] / ".." / "cam_params.json"});
  if (file.empty()) return layout;
  layout.camera = [camera = read_json(file, "--intrinsics", [&](const nlohmann::json& all) {
                     const nlohmann::json& k = all.at("camera");
                     layout.depth_scale = k.value("scale", layout.depth_scale);
                     return Camera{k.at("fx"), k.at("fy"), k.at("cx"), k.at("cy")};
                   })] { return camera; };
  return layout;
}

Layout scannet(const fs::path& folder) {
  if (!is_present(folder / "pose") || !is_present(folder / "intrinsic")) return {};
  Layout layout = layout_of(list_files(folder / "depth", {".png"}));
  for (FrameFiles& frame : layout.frames)
    frame.pose = matrix_in(folder / "pose" / (frame.data.stem() += ".txt"));
  assign_files(pictures_in(folder / "color"), &FrameFiles::color, layout);
  assign_files(pictures_in(first_present({folder / "label-filt", folder / "label"})),
               &FrameFiles::labels, layout);
  layout.camera = camera_in(folder / "intrinsic" / "intrinsic_depth.txt", 4);
  return layout;
}

/// SceneNN's files have lines such as "fx 544.47".
Camera camera_in_ini(const fs::path& file) {
  const Table table(file);
  const auto value = [&](const char* name) {
    for (const auto* rows : {&table.headings(), &table.rows()}) {
      for (const Table::Row& row : *rows) {
        if (!row.fields.empty() && lower_case(row.fields[0]) == name) return table.number(row, 1);
      }
    }
    throw FileError(file.string() + ": it has no line '" + name +
                    "'; add it, or give --intrinsics");
  };
  return {value("fx"), value("fy"), value("cx"), value("cy")};
}

/// Redwood, Open3D and SceneNN.
Layout with_log(const fs::path& folder) {
  const std::vector<fs::path> logs = list_files(folder, {".log"});
  const fs::path log = first_present({folder / "trajectory.log", folder / "scene/trajectory.log",
                                      logs.size() == 1 ? logs[0] : ""});
  Layout layout = layout_of(list_files(folder / "depth", {".png"}));
  if (log.empty() || layout.frames.empty()) return {};
  assign_files(pictures_in(first_present({folder / "color", folder / "image", folder / "rgb"})),
               &FrameFiles::color, layout);
  layout.pose_file = log;
  // Without a file, the sensors that the two datasets were recorded with.
  const bool is_scenenn = layout.frames[0].data.filename().string().rfind("depth", 0) == 0;
  layout.camera = [=] {
    return is_scenenn ? Camera{544.47329, 544.47329, 320, 240} : Camera{525, 525, 319.5, 239.5};
  };
  for (const fs::path& file : list_files(folder, {".ini"}))
    layout.camera = [file] { return camera_in_ini(file); };
  for (const fs::path& file : list_files(folder, {".json"})) {
    if (read_text(file).find("\"intrinsic_matrix\"") == std::string::npos) continue;
    layout.depth_scale = read_json(
        file, "--depth", [](const nlohmann::json& all) { return all.value("depth_scale", 0.0); });
    layout.camera = [file] {
      const auto by_columns = read_json(file, "--intrinsics", [](const nlohmann::json& all) {
        return all.at("intrinsic_matrix").get<std::array<double, 9>>();
      });
      return camera_of(Eigen::Matrix3d(by_columns.data()), file);
    };
  }
  return layout;
}

Layout nerfstudio(const fs::path& folder) {
  const fs::path file = folder / "transforms.json";
  if (!is_present(file)) return {};
  return read_json(file, "--depth", [&](const nlohmann::json& all) {
    // Each number may be given once for all, or with each frame.
    const auto shared = [&](const char* key, double usual) {
      const double value = all.at("frames").at(0).value(key, all.value(key, usual));
      for (const nlohmann::json& frame : all.at("frames")) {
        if (frame.contains(key) && frame.at(key) != value)
          throw FileError(file.string() + ": its frames differ in " + key +
                          "; map each camera alone, and merge the maps");
      }
      return value;
    };
    Layout layout;
    for (const nlohmann::json& frame : all.at("frames")) {
      const fs::path color = folder / frame.value("file_path", "");
      layout.frames.push_back({folder / frame.at("depth_file_path").get<std::string>(),
                               fs::is_regular_file(color) ? color : ""});
    }
    layout.pose_file = file;
    if (const double unit_m = shared("depth_unit_scale_factor", 0); unit_m > 0)
      layout.depth_scale = 1 / unit_m;
    // There the first pixel's centre is at a half.
    const Camera camera{shared("fl_x", 0), shared("fl_y", 0), shared("cx", 0) - 0.5,
                        shared("cy", 0) - 0.5};
    if (camera.fx != 0) layout.camera = [camera] { return camera; };
    const bool is_fisheye = all.value("camera_model", "") == "OPENCV_FISHEYE";
    std::vector<double> lens;
    for (const char* key : is_fisheye ? std::vector{"k1", "k2", "k3", "k4"}
                                      : std::vector{"k1", "k2", "p1", "p2", "k3"})
      lens.push_back(shared(key, 0));
    if (is_fisheye || lens != std::vector<double>(lens.size()))
      layout.distortion.emplace(lens, is_fisheye);
    return layout;
  });
}

Layout clouds(const fs::path& folder) {
  Layout layout = layout_of(list_files(folder, {".pcd", ".ply", ".las", ".bin"}));
  add_listed_times(folder, layout);
  return layout;
}

Eigen::Matrix4d read_camera_from_lidar(const fs::path& path) {
  const Table table(path);
  for (const Table::Row& row : table.rows()) {
    if (lower_case(row.fields[0]) != "tr:") continue;
    if (row.fields.size() != 13) table.fail(row, "it must hold the 12 numbers of a 3 x 4 matrix");
    return pose_from_rows(12, [&](std::size_t i) { return table.number(row, 1 + i); });
  }
  throw FileError(path.string() +
                  ": it has no line 'Tr:'; use the calibration of the odometry set");
}

Layout kitti(const fs::path& folder) {
  const std::vector<fs::path> sequences = list_folder(folder / "sequences", "", "");
  if (sequences.size() > 1)
    throw FileError(folder.string() + ": it has several sequences; give one, such as " +
                    sequences[0].string());
  const fs::path sequence = sequences.empty() ? folder : sequences[0];
  Layout layout = layout_of(list_folder(sequence / "velodyne", "", ".bin"));
  if (layout.frames.empty()) return {};
  assign_files(list_files(sequence / "labels", {".label"}), &FrameFiles::labels, layout);
  // KITTI keeps poses beside the sequences, SemanticKITTI within them.
  layout.pose_file =
      first_present({sequence / "poses.txt",
                     sequence / "../../poses" / (fs::canonical(sequence).filename() += ".txt")});
  layout.numbers_are_rows = layout.has_spare_poses = true;
  add_listed_times(sequence, layout);
  if (is_present(sequence / "calib.txt"))
    layout.camera_from_lidar = read_camera_from_lidar(sequence / "calib.txt");
  return layout;
}

}  // namespace

std::optional<Layout> find_layout(const fs::path& folder, const ReadOptions& options) {
  if (!options.depth_folder.empty()) {
    Layout layout;
    for (const fs::path& file : list_folder(folder / options.depth_folder, "", "")) {
      if (is_frame_file(file)) layout.frames.push_back({file});
    }
    if (layout.frames.empty())
      throw FileError((folder / options.depth_folder).string() +
                      ": it has no PNG, NPY, PFM, TIFF, EXR, PGM, PCD, PLY, LAS or BIN files");
    add_listed_times(folder, layout);
    return layout;
  }
  for (auto* recognise :
       {three_d_match, tum, replica, scannet, with_log, kitti, nerfstudio, clouds}) {
    if (Layout layout = recognise(folder); !layout.frames.empty()) return layout;
  }
  return std::nullopt;
}

}  // namespace gpblox::apps

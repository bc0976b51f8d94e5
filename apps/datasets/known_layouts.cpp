// Where each public dataset keeps its files; docs/datasets.md lists them.
#include <nlohmann/json.hpp>

#include "apps/datasets/folder.hpp"
#include "apps/datasets/layout.hpp"
#include "apps/io/text.hpp"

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

template <class Read>
auto read_json(const fs::path& file, Read read) {
  try {
    return read(nlohmann::json::parse(read_text(file)));
  } catch (const nlohmann::json::exception& error) {
    throw FileError(file.string() + ": " + error.what() + "; mend it, or give --intrinsics");
  }
}

Layout three_d_match(const fs::path& folder, const ReadOptions& /*options*/) {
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

Layout tum(const fs::path& folder, const ReadOptions& options) {
  if (!is_present(folder / "depth.txt")) return {};
  Layout layout = layout_of(list_files(folder / "depth", {".png"}));
  if (layout.frames.empty()) return {};
  layout.depth_scale = 5000;
  assign_files(pictures_in(folder / "rgb"), &FrameFiles::color, layout);
  if (options.pose_file.empty())
    assign_poses(folder / "groundtruth.txt", options.pose_format, layout);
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

Layout replica(const fs::path& root, const ReadOptions& options) {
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
  if (options.pose_file.empty()) assign_poses(scenes[0] / "traj.txt", options.pose_format, layout);
  layout.depth_scale = 6553.5;
  const fs::path file =
      first_present({scenes[0] / "cam_params.json", scenes[0] / ".." / "cam_params.json"});
  if (file.empty()) return layout;
  layout.camera = [camera = read_json(file, [&](const nlohmann::json& all) {
                     const nlohmann::json& k = all.at("camera");
                     layout.depth_scale = k.value("scale", layout.depth_scale);
                     return Camera{k.at("fx"), k.at("fy"), k.at("cx"), k.at("cy")};
                   })] { return camera; };
  return layout;
}

Layout scannet(const fs::path& folder, const ReadOptions& /*options*/) {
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
Layout with_log(const fs::path& folder, const ReadOptions& options) {
  const std::vector<fs::path> logs = list_files(folder, {".log"});
  const fs::path log = first_present({folder / "trajectory.log", folder / "scene/trajectory.log",
                                      logs.size() == 1 ? logs[0] : ""});
  Layout layout = layout_of(list_files(folder / "depth", {".png"}));
  if (log.empty() || layout.frames.empty()) return {};
  assign_files(pictures_in(first_present({folder / "color", folder / "image", folder / "rgb"})),
               &FrameFiles::color, layout);
  if (options.pose_file.empty()) assign_poses(log, options.pose_format, layout);
  // Without a file, the sensors that the two datasets were recorded with.
  const bool is_scenenn = layout.frames[0].data.filename().string().rfind("depth", 0) == 0;
  layout.camera = [=] {
    return is_scenenn ? Camera{544.47329, 544.47329, 320, 240} : Camera{525, 525, 319.5, 239.5};
  };
  for (const fs::path& file : list_files(folder, {".ini"}))
    layout.camera = [file] { return camera_in_ini(file); };
  for (const fs::path& file : list_files(folder, {".json"})) {
    if (read_text(file).find("\"intrinsic_matrix\"") == std::string::npos) continue;
    layout.camera = [file] {
      const auto by_columns = read_json(file, [](const nlohmann::json& all) {
        return all.at("intrinsic_matrix").get<std::array<double, 9>>();
      });
      return camera_of(Eigen::Matrix3d(by_columns.data()), file);
    };
  }
  return layout;
}

Layout clouds(const fs::path& folder, const ReadOptions& /*options*/) {
  return layout_of(list_files(folder, {".pcd", ".ply"}));
}

}  // namespace

std::optional<Layout> find_layout(const fs::path& folder, const ReadOptions& options) {
  if (!options.depth_folder.empty()) {
    Layout layout = layout_of(
        list_files(folder / options.depth_folder, {".png", ".npy", ".pfm", ".pcd", ".ply"}));
    if (layout.frames.empty())
      throw FileError((folder / options.depth_folder).string() +
                      ": it has no PNG, NPY, PFM, PCD or PLY files");
    return layout;
  }
  for (auto* recognise : {three_d_match, tum, replica, scannet, with_log, clouds}) {
    if (Layout layout = recognise(folder, options); !layout.frames.empty()) return layout;
  }
  return std::nullopt;
}

}  // namespace gpblox::apps

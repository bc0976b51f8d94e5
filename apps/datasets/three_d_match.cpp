#include "apps/datasets/three_d_match.hpp"

#include "apps/datasets/folder.hpp"
#include "apps/io/table.hpp"
#include "gpblox/error.hpp"

namespace gpblox::apps {

namespace fs = std::filesystem;

namespace {

constexpr std::string_view kDepthSuffix = ".depth.png";

Camera read_camera(const fs::path& folder) {
  // A sequence's folder shares the intrinsics of its scene.
  fs::path path = folder / "camera-intrinsics.txt";
  if (const fs::path above = folder / ".." / path.filename(); !is_present(path)) {
    const bool is_sequence = fs::canonical(folder).filename().string().rfind("seq-", 0) == 0;
    if (!is_sequence || !is_present(above)) {
      throw FileError(path.string() + ": it is missing; write the 3 x 3 camera matrix there");
    }
    path = above;
  }
  const Eigen::MatrixXd k = Table(path).matrix(3, 3);
  if (!k.allFinite() || k(0, 0) == 0 || k(1, 1) == 0 || k(0, 1) != 0 || k(1, 0) != 0 ||
      k.row(2) != Eigen::RowVector3d(0, 0, 1)) {
    throw FileError(path.string() +
                    ": it is not a camera matrix; its rows must be fx 0 cx, 0 fy cy and 0 0 1");
  }
  return {k(0, 0), k(1, 1), k(0, 2), k(1, 2)};
}

class ThreeDMatch final : public Recording {
 public:
  ThreeDMatch(std::vector<fs::path> depths, const Camera& camera, const ReadOptions& options)
      : depths_(std::move(depths)), options_(options) {
    sensor_.camera = camera;
    options.apply_to(sensor_);
  }

  std::size_t size() const override { return depths_.size(); }

  std::string name(std::size_t index) const override {
    const std::string& path = depths_[index].native();
    return path.substr(0, path.size() - kDepthSuffix.size());
  }

  Frame load(std::size_t index) const override {
    const std::string stem = name(index);
    Frame frame;
    frame.sensor = sensor_;
    frame.world_from_sensor.matrix() = Table(stem + ".pose.txt").matrix(4, 4);
    frame.depth = read_depth_image(depths_[index]);
    for (const char* suffix : {".color.jpg", ".color.png"}) {
      if (options_.color && is_present(stem + suffix))
        frame.color = read_color_image(stem + suffix);
    }
    if (options_.labels && is_present(stem + ".label.png"))
      frame.labels = read_label_image(stem + ".label.png");
    return frame;
  }

 private:
  std::vector<fs::path> depths_;
  DepthFrame sensor_;
  ReadOptions options_;
};

}  // namespace

std::unique_ptr<Recording> open_three_d_match(const fs::path& folder, const ReadOptions& options) {
  std::vector<fs::path> depths = list_folder(folder, "frame-", kDepthSuffix);
  if (depths.empty()) {
    for (const fs::path& sequence : list_folder(folder, "seq-", "")) {
      const std::vector<fs::path> more = list_folder(sequence, "frame-", kDepthSuffix);
      depths.insert(depths.end(), more.begin(), more.end());
    }
  }
  if (depths.empty()) return nullptr;
  return std::make_unique<ThreeDMatch>(std::move(depths), read_camera(folder), options);
}

}  // namespace gpblox::apps

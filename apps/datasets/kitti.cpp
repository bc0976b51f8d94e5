#include "apps/datasets/kitti.hpp"

#include <cstring>

#include "apps/datasets/folder.hpp"
#include "apps/io/table.hpp"
#include "apps/io/text.hpp"
#include "engine/internal/file.hpp"

namespace gpblox::apps {

namespace fs = std::filesystem;

namespace {

/// The last twelve fields of a row, as three rows of four.
Eigen::Matrix4d kitti_matrix(const Table& table, const Table::Row& row, std::size_t first) {
  if (row.fields.size() != first + 12)
    table.fail(row, "it must hold the 12 numbers of a 3 x 4 matrix");
  Eigen::Matrix4d matrix = Eigen::Matrix4d::Identity();
  for (int i = 0; i < 12; ++i)
    matrix(i / 4, i % 4) = table.number(row, first + static_cast<std::size_t>(i));
  return matrix;
}

Eigen::Matrix4d read_camera_from_lidar(const fs::path& path) {
  const Table table(path);
  for (const Table::Row& row : table.rows()) {
    if (lower_case(row.fields[0]) == "tr:") return kitti_matrix(table, row, 1);
  }
  throw FileError(path.string() +
                  ": it has no line 'Tr:'; use the calibration of the odometry set");
}

class Kitti final : public Recording {
 public:
  Kitti(const fs::path& sequence, std::vector<fs::path> scans, const ReadOptions& options)
      : Recording(options.convention),
        scans_(std::move(scans)),
        label_folder_(options.labels ? sequence / "labels" : "") {
    lidar_.min_range_m = 2.5;  // Nearer returns are from the car.
    options.apply_to(lidar_);
    // KITTI keeps poses beside the sequences, SemanticKITTI within them.
    const fs::path beside =
        sequence / "../../poses" / (fs::canonical(sequence).filename() += ".txt");
    const Table poses(is_present(beside) && !is_present(sequence / "poses.txt")
                          ? beside
                          : sequence / "poses.txt");
    const Eigen::Matrix4d camera_from_lidar = read_camera_from_lidar(sequence / "calib.txt");
    for (const Table::Row& row : poses.rows()) {
      poses_.emplace_back(camera_from_lidar.inverse() * kitti_matrix(poses, row, 0) *
                          camera_from_lidar);
    }
  }

  std::size_t size() const override { return scans_.size(); }
  std::string name(std::size_t index) const override { return scans_[index].string(); }

  Frame read(std::size_t index) const override {
    const fs::path& scan = scans_[index];
    const double number = parse_number(scan.stem().string()).value_or(-1);
    if (!(number >= 0 && number < static_cast<double>(poses_.size()))) {
      throw FileError(scan.string() + ": there is no pose with its number; there are " +
                      std::to_string(poses_.size()));
    }
    Frame frame;
    frame.lidar = lidar_;
    frame.world_from_sensor.matrix() = poses_[static_cast<std::size_t>(number)];
    const std::string bytes = read_file(scan);
    if (bytes.size() % 16 != 0)
      throw FileError(scan.string() + ": it is cut short; a point takes 16 bytes");
    frame.points.resize(bytes.size() / 16);
    for (std::size_t i = 0; i < frame.points.size(); ++i)
      std::memcpy(frame.points[i].data(), &bytes[16 * i], 12);

    const fs::path labels = label_folder_ / (scan.stem() += ".label");
    if (label_folder_.empty() || !is_present(labels)) return frame;
    const std::string words = read_file(labels);
    if (words.size() != 4 * frame.points.size()) {
      throw FileError(labels.string() + ": it does not have one label for each of the " +
                      std::to_string(frame.points.size()) + " points; replace or remove it");
    }
    frame.point_labels.resize(frame.points.size());
    // The class is the low half of a word; the high half is an instance.
    for (std::size_t i = 0; i < frame.points.size(); ++i)
      std::memcpy(&frame.point_labels[i], &words[4 * i], 2);
    return frame;
  }

 private:
  std::vector<fs::path> scans_;
  fs::path label_folder_;
  PointCloud lidar_;
  std::vector<Eigen::Matrix4d> poses_;
};

}  // namespace

std::unique_ptr<Recording> open_kitti(const fs::path& folder, const ReadOptions& options) {
  const std::vector<fs::path> sequences = list_folder(folder / "sequences", "", "");
  if (sequences.size() > 1) {
    throw FileError(folder.string() + ": it has several sequences; give one, such as " +
                    sequences[0].string());
  }
  const fs::path sequence = sequences.empty() ? folder : sequences[0];
  std::vector<fs::path> scans = list_folder(sequence / "velodyne", "", ".bin");
  if (scans.empty()) return nullptr;
  return std::make_unique<Kitti>(sequence, std::move(scans), options);
}

}  // namespace gpblox::apps

#include "apps/datasets/poses.hpp"

#include <algorithm>
#include <sstream>

#include "apps/io/text.hpp"
#include "gpblox/error.hpp"

namespace gpblox::apps {
namespace {

constexpr std::array<std::string_view, 8> kPoseColumns{"x", "y", "z", "qx", "qy", "qz", "qw", "t"};

/// The format that a header line such as "timestamp tx ty tz qx qy qz qw" spells, if one does.
std::string format_in_header(const Table& table) {
  for (auto heading = table.headings().rbegin(); heading != table.headings().rend(); ++heading) {
    std::string format;
    int known = 0;
    for (const std::string_view field : heading->fields) {
      std::string name = lower_case(field);
      if (name == "tx" || name == "ty" || name == "tz") name.erase(0, 1);
      if (name == "timestamp" || name == "time") name = "t";
      const bool is_known = std::count(kPoseColumns.begin(), kPoseColumns.end(), name) > 0;
      known += is_known && name != "t" ? 1 : 0;
      format.append(format.empty() ? "" : " ").append(is_known ? name : "_");
    }
    if (known == 7) return format;
  }
  return "";
}

}  // namespace

Eigen::Isometry3d PoseConvention::world_from_sensor(const Eigen::Matrix4d& written) const {
  Eigen::Isometry3d pose(inverted ? written.inverse().eval() : written);
  if (!body_from_sensor.matrix().isIdentity(0)) pose.matrix() *= body_from_sensor.matrix();
  if (opengl) pose.matrix().middleCols<2>(1) *= -1;
  return pose;
}

Eigen::Matrix4d pose_from(const Eigen::Matrix<double, 7, 1>& numbers) {
  const Eigen::Quaterniond rotation(numbers.tail<4>());
  Eigen::Matrix4d pose = Eigen::Matrix4d::Identity();
  pose.topLeftCorner<3, 3>() = rotation.normalized().toRotationMatrix() *
                               (std::abs(rotation.norm() - 1) < 0.02 ? 1 : rotation.norm());
  pose.topRightCorner<3, 1>() = numbers.head<3>();
  return pose;
}

Trajectory::Trajectory(const Table& table, std::string format) : format_(std::move(format)) {
  if (table.rows().empty()) throw FileError(table.path().string() + ": it has no poses");
  const std::size_t columns = table.rows()[0].fields.size();
  if (format_.empty()) format_ = format_in_header(table);
  if (format_.empty())
    format_ = columns == 7 ? "x y z qx qy qz qw" : columns == 8 ? "t x y z qx qy qz qw" : "matrix";
  if (format_ == "matrix") {
    read_matrices(table);
  } else {
    read_columns(table);
  }
}

void Trajectory::read_matrices(const Table& table) {
  std::vector<double> numbers;
  for (const Table::Row& row : table.rows()) {
    const std::size_t count = row.fields.size();
    if (count == 3 && numbers.empty() && table.rows()[0].fields.size() == 3) continue;
    if (count != 4 && !(numbers.empty() && (count == 12 || count == 16))) {
      table.fail(row, "it has " + std::to_string(count) +
                          " values, which is no pose that we know; give --pose-format");
    }
    for (std::size_t i = 0; i < count; ++i) numbers.push_back(table.number(row, i));
    if (count == 12) numbers.insert(numbers.end(), {0, 0, 0, 1});
    if (numbers.size() < 16) continue;
    poses_.emplace_back(Eigen::Map<Eigen::Matrix4d>(numbers.data()).transpose());
    numbers.clear();
  }
  if (!numbers.empty() || poses_.empty())
    table.fail(table.rows().back(), "the file ends without a whole 4 x 4 matrix");
}

void Trajectory::read_columns(const Table& table) {
  std::vector<std::string> names;
  std::istringstream words(lower_case(format_));
  for (std::string name; words >> name;) names.push_back(name);
  std::array<std::size_t, 8> column{};
  std::size_t used = static_cast<std::size_t>(std::count(names.begin(), names.end(), "_"));
  for (std::size_t i = 0; i < column.size(); ++i) {
    column[i] = static_cast<std::size_t>(std::find(names.begin(), names.end(), kPoseColumns[i]) -
                                         names.begin());
    used += column[i] < names.size() ? 1U : 0U;
  }
  if (used != names.size() || std::count(column.begin(), column.end() - 1, names.size()) > 0) {
    throw FileError(table.path().string() + ": the format '" + format_ +
                    "' must name x, y, z, qx, qy, qz and qw once each, and may have t and _");
  }
  for (const Table::Row& row : table.rows()) {
    if (row.fields.size() != names.size()) {
      table.fail(row, "it has " + std::to_string(row.fields.size()) + " values, not those of '" +
                          format_ + "'; check --pose-format");
    }
    Eigen::Matrix<double, 7, 1> numbers;
    for (std::size_t i = 0; i < 7; ++i) numbers.data()[i] = table.number(row, column[i]);
    poses_.push_back(pose_from(numbers));
    if (column[7] == names.size()) continue;
    const double time = table.number(row, column[7]);
    if (!(time >= (times_.empty() ? -HUGE_VAL : times_.back())))
      table.fail(row, "its time is before the last line's; sort the file");
    times_.push_back(time);
  }
}

std::optional<Eigen::Matrix4d> Trajectory::at_time(double time_s) const {
  if (!covers(time_s)) return std::nullopt;
  const auto after = static_cast<std::size_t>(
      std::lower_bound(times_.begin(), times_.end(), time_s) - times_.begin());
  if (times_[after] == time_s) return poses_[after];
  const double gap = times_[after] - times_[after - 1];
  if (gap > kMaxGapS) return std::nullopt;
  const double share = (time_s - times_[after - 1]) / gap;
  const Eigen::Matrix3d from = poses_[after - 1].topLeftCorner<3, 3>();
  const Eigen::Matrix3d to = poses_[after].topLeftCorner<3, 3>();
  if (!from.isUnitary(1e-6) || !to.isUnitary(1e-6)) return std::nullopt;
  Eigen::Matrix4d pose = (1 - share) * poses_[after - 1] + share * poses_[after];
  pose.topLeftCorner<3, 3>() =
      Eigen::Quaterniond(from).slerp(share, Eigen::Quaterniond(to)).toRotationMatrix();
  return pose;
}

}  // namespace gpblox::apps

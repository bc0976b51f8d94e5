#include "apps/datasets/poses.hpp"

#include <algorithm>
#include <map>

#include "apps/datasets/convention.hpp"
#include "apps/datasets/folder.hpp"
#include "apps/datasets/frame_numbers.hpp"
#include "apps/datasets/pose_format.hpp"
#include "apps/io/json_file.hpp"

namespace gpblox::apps {
namespace {

constexpr const char* kFormatAdvice =
    R"(give --pose-format, such as "x y z roll pitch yaw" or "t rx ry rz x y z")";

void read_matrices(const Table& table, Trajectory& out) {
  std::vector<double> numbers;
  for (const Table::Row& row : table.rows()) {
    const std::size_t count = row.fields.size();
    if (count == 3 && numbers.empty() && table.rows()[0].fields.size() == 3) continue;
    if (count != 4 && !(numbers.empty() && (count == 12 || count == 16)))
      table.fail(row, "it has " + std::to_string(count) +
                          " values, which is no pose that we know; " + kFormatAdvice);
    for (std::size_t i = 0; i < count; ++i) numbers.push_back(table.number(row, i));
    if (count == 12) numbers.insert(numbers.end(), {0, 0, 0, 1});
    if (numbers.size() < 16) continue;
    out.poses.emplace_back(Eigen::Map<Eigen::Matrix4d>(numbers.data()).transpose());
    numbers.clear();
  }
  if (!numbers.empty() || out.poses.empty())
    table.fail(table.rows().back(), "the file ends without a whole 4 x 4 matrix");
}

/// Where each word of a format is in a row.
class PoseColumns {
 public:
  PoseColumns(const Table& table, const std::string& format) : table_(table) {
    const Words words = words_of(format);
    rotation_ = rotation_in(words);
    matrix_size_ = table.rows()[0].fields.size() + 1 >= words.size() + 16 ? 16 : 12;
    for (const std::string& word : words) {
      if (word != "_") places_[word] = count_;
      count_ += word == "matrix" ? matrix_size_ : 1;
    }
    const std::size_t of_pose =
        rotation_ != nullptr ? 3 + rotation_->size() : places_.count("matrix");
    const auto skipped = static_cast<std::size_t>(std::count(words.begin(), words.end(), "_"));
    const std::size_t keys =
        places_.count("name") + places_.count("id") + (has("t") ? 1 + places_.count("ns") : 0);
    if (of_pose == 0 || of_pose + keys + skipped != words.size()) {
      throw FileError(table.path().string() + ": the format '" + format +
                      "' must name a matrix, or x, y, z and one of qx qy qz qw, roll pitch yaw or "
                      "rx ry rz, once each; it may have t, t ns, id, name and _");
    }
  }

  std::size_t count() const { return count_; }
  bool has(const std::string& word) const { return places_.count(word) > 0; }
  std::size_t place(const std::string& word) const { return places_.at(word); }

  Eigen::Matrix4d pose(const Table::Row& row) const {
    if (rotation_ == nullptr)
      return pose_from_rows(matrix_size_,
                            [&](std::size_t i) { return table_.number(row, place("matrix") + i); });
    Eigen::Matrix<double, 12, 1> numbers;
    for (std::size_t i = 0; i < 3 + rotation_->size(); ++i)
      numbers.data()[i] =
          table_.number(row, place(i < 3 ? std::string(1, "xyz"[i]) : (*rotation_)[i - 3]));
    if (has("qw")) return pose_from(numbers.head<7>());
    Eigen::Isometry3d pose = Eigen::Isometry3d::Identity();
    pose.translate(numbers.head<3>());
    const Eigen::Vector3d angles = numbers.segment<3>(3) * (has("yaw_deg") ? M_PI / 180 : 1);
    if (has("r11")) {
      pose.linear() = Eigen::Map<Eigen::Matrix3d>(&numbers[3]).transpose();
    } else if (has("rx")) {
      pose.rotate(Eigen::AngleAxisd(angles.norm(), angles.normalized()));
    } else {
      for (int axis = 2; axis >= 0; --axis)
        pose.rotate(Eigen::AngleAxisd(angles[axis], Eigen::Vector3d::Unit(axis)));
    }
    return pose.matrix();
  }

 private:
  const Table& table_;
  const Words* rotation_;
  std::map<std::string, std::size_t> places_;
  std::size_t matrix_size_;
  std::size_t count_ = 0;
};

/// Times that go back are a clock that was set, or two runs in one file. Ids may be in any order.
void sort_by_stamp(const Table& table, const std::vector<const Table::Row*>& rows,
                   Trajectory& out) {
  const auto back = std::is_sorted_until(out.stamps.begin(), out.stamps.end());
  if (back == out.stamps.end()) return;
  std::map<double, Eigen::Matrix4d> sorted;
  for (std::size_t i = 0; i < out.poses.size(); ++i) sorted.emplace(out.stamps[i], out.poses[i]);
  if (!are_counts(out.stamps) || sorted.size() < out.poses.size() || !out.ids.empty())
    table.fail(*rows[static_cast<std::size_t>(back - out.stamps.begin())],
               "its time is before the last line's; sort the file");
  std::size_t row = 0;
  for (const auto& [stamp, pose] : sorted) {
    out.stamps[row] = stamp;
    out.poses[row++] = pose;
  }
}

void read_columns(const Table& table, Trajectory& out) {
  const PoseColumns columns(table, out.format);
  std::vector<const Table::Row*> rows;
  bool may_be_points = false;
  for (const Table::Row& row : table.rows()) {
    // COLMAP follows each image with a line of its points, in threes.
    if (std::exchange(may_be_points, false) && row.fields.size() % 3 == 0 &&
        parse_number(row.fields.back()))
      continue;
    if (row.fields.size() != columns.count())
      table.fail(row, "it has " + std::to_string(row.fields.size()) + " values, not those of '" +
                          out.format + "'; check --pose-format");
    rows.push_back(&row);
    out.poses.push_back(columns.pose(row));
    if (columns.has("name")) {
      out.names.emplace_back(row.fields[columns.place("name")]);
      may_be_points = columns.count() == 10;
    }
    const auto key = [&](const char* word) {
      const double value = table.number(row, columns.place(word));
      if (!std::isfinite(value) && !columns.has("name"))
        table.fail(row, "it has no time or id; complete or remove it");
      return value;
    };
    if (columns.has("id")) out.ids.push_back(key("id"));
    if (columns.has("t"))
      out.stamps.push_back(key("t") + (columns.has("ns") ? 1e-9 * key("ns") : 0));
  }
  if (out.stamps.empty()) std::swap(out.stamps, out.ids);
  if (out.names.empty()) sort_by_stamp(table, rows, out);
  // Beside names, stamps are only a second way to match, and need not be fit for it.
  if (!std::is_sorted(out.stamps.begin(), out.stamps.end()) ||
      !std::all_of(out.stamps.begin(), out.stamps.end(), [](double t) { return std::isfinite(t); }))
    out.stamps.clear();
  if (columns.has("qw") &&
      std::none_of(out.poses.begin(), out.poses.end(), [](const Eigen::Matrix4d& pose) {
        return pose.topLeftCorner<3, 3>().isUnitary(0.01);
      }))
    table.fail(table.rows()[0],
               "read as '" + out.format + "', no line has a unit quaternion; " + kFormatAdvice);
}

}  // namespace

Trajectory parse_trajectory(const Table& table, const std::string& format) {
  if (table.rows().empty()) throw FileError(table.path().string() + ": it has no poses");
  Trajectory trajectory{table.path(), format.empty() ? format_of(table) : format};
  (trajectory.format == "matrix" ? read_matrices : read_columns)(table, trajectory);
  if (trajectory.stamps.empty() && trajectory.ids.empty() && trajectory.names.empty())
    table.refuse_empty_rows();
  return trajectory;
}

Trajectory read_trajectory(const std::filesystem::path& path, const std::string& format) {
  // Some lidar tools write plain rows into a file named pose.json, so the content decides.
  if (std::string text = read_text(path); !is_json_object(text))
    return parse_trajectory(Table(path, std::move(text)), format);
  if (!format.empty())
    throw FileError(path.string() + ": it has no columns; leave out --pose-format");
  return read_json(path, "other --poses", [&](const nlohmann::json& all) {
    Trajectory trajectory{path, "matrix"};
    for (const nlohmann::json& frame : all.at("frames")) {
      trajectory.names.push_back(
          frame.at(frame.contains("depth_file_path") ? "depth_file_path" : "file_path"));
      Eigen::Matrix4d& pose =
          trajectory.poses.emplace_back(pose_from_rows(12, [&](std::size_t i) -> double {
            return frame.at("transform_matrix").at(i / 4).at(i % 4);
          }));
      pose.middleCols<2>(1) *= -1;
    }
    if (trajectory.poses.empty()) throw FileError(path.string() + ": it has no poses");
    return trajectory;
  });
}

}  // namespace gpblox::apps

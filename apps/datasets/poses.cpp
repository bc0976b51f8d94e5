#include "apps/datasets/poses.hpp"

#include <algorithm>
#include <map>
#include <sstream>

#include "apps/datasets/convention.hpp"
#include "apps/datasets/folder.hpp"
#include "apps/io/json_file.hpp"

namespace gpblox::apps {
namespace {

using Words = std::vector<std::string>;

const std::array<Words, 3> kRotations{
    {{"qx", "qy", "qz", "qw"}, {"roll", "pitch", "yaw"}, {"rx", "ry", "rz"}}};

Words words_of(const std::string& format) {
  std::istringstream text(lower_case(format));
  Words words;
  for (std::string word; text >> word;) words.push_back(word);
  return words;
}

bool has(const Words& words, const std::string& word) {
  return std::count(words.begin(), words.end(), word) > 0;
}

/// Our word for a heading such as "tx", "q_RS_w []" or "field.pose.position.x".
std::string word_for(std::string_view heading) {
  std::string name = lower_case(trim(heading.substr(0, heading.find_first_of("[("))));
  name.erase(0, name.find_first_not_of("%#"));
  if (has({"tx", "ty", "tz", "px", "py", "pz"}, name)) return name.substr(1);
  if (has({"t", "time", "timestamp", "stamp", "frame", "frame_id"}, name))
    return name == "frame_id" ? "_" : "t";
  if (has({"name", "file", "filename", "image"}, name)) return "name";
  if (has({"x", "y", "z"}, name) ||
      std::any_of(kRotations.begin(), kRotations.end(),
                  [&](const Words& words) { return has(words, name); }))
    return name;
  if (name.size() < 3 || name.find_last_of("._") != name.size() - 2 ||
      name.find_last_of("xyzw") != name.size() - 1)
    return "_";
  const auto holds = [&](const char* part) { return name.find(part) != std::string::npos; };
  if (name[0] == 'q' || holds("orientation") || holds("rotation")) return {'q', name.back()};
  return name.rfind("p_", 0) == 0 || holds("position") || holds("translation")
             ? name.substr(name.size() - 1)
             : "_";
}

/// The words of the rotation, if a format has a position and one.
const Words* rotation_in(const Words& format) {
  const auto has_all = [&](const Words& words) {
    return std::all_of(words.begin(), words.end(),
                       [&](const std::string& word) { return has(format, word); });
  };
  const auto* found = std::find_if(kRotations.begin(), kRotations.end(), has_all);
  return found != kRotations.end() && has_all({"x", "y", "z"}) ? found : nullptr;
}

std::string format_in_header(const Table& table) {
  const std::size_t columns = table.rows()[0].fields.size();
  for (auto heading = table.headings().rbegin(); heading != table.headings().rend(); ++heading) {
    Words words;
    for (const std::string_view field : heading->fields) {
      if (field.find_first_of("[(") == 0) continue;  // A unit.
      const std::string word = word_for(field);
      words.push_back(has(words, word) ? "_" : word);
    }
    while (words.size() > columns && words.back() == "_") words.pop_back();  // A remark.
    if (rotation_in(words) == nullptr) continue;
    std::string format;
    for (const std::string& word : words) format += (format.empty() ? "" : " ") + word;
    return format;
  }
  return "";
}

std::string format_by_count(const Table::Row& row) {
  const std::string lead = parse_number(row.fields[0]) ? "t " : "name ";
  const std::size_t count = row.fields.size();
  if (count == 7 || count == 8) return (count == 8 ? lead : "") + "x y z qx qy qz qw";
  return (count == 13 || count == 17 ? lead : "") + "matrix";
}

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
    if (of_pose == 0 ||
        of_pose + places_.count("t") + places_.count("name") + skipped != words.size()) {
      throw FileError(table.path().string() + ": the format '" + format +
                      "' must name a matrix, or x, y, z and one of qx qy qz qw, roll pitch yaw or "
                      "rx ry rz, once each; it may have t, name and _");
    }
  }

  std::size_t count() const { return count_; }
  bool has(const std::string& word) const { return places_.count(word) > 0; }
  std::size_t place(const std::string& word) const { return places_.at(word); }

  Eigen::Matrix4d pose(const Table::Row& row) const {
    Eigen::Isometry3d pose = Eigen::Isometry3d::Identity();
    for (std::size_t i = 0; rotation_ == nullptr && i < matrix_size_; ++i)
      pose.data()[i % 4 * 4 + i / 4] = table_.number(row, place("matrix") + i);
    if (rotation_ == nullptr) return pose.matrix();
    Eigen::Matrix<double, 7, 1> numbers;
    for (std::size_t i = 0; i < 3 + rotation_->size(); ++i)
      numbers.data()[i] =
          table_.number(row, place(i < 3 ? std::string(1, "xyz"[i]) : (*rotation_)[i - 3]));
    if (has("qw")) return pose_from(numbers);
    const Eigen::Vector3d angles = numbers.segment<3>(3);
    pose.translate(numbers.head<3>());
    for (int axis = 2; has("yaw") && axis >= 0; --axis)
      pose.rotate(Eigen::AngleAxisd(angles[axis], Eigen::Vector3d::Unit(axis)));
    if (!has("yaw")) pose.rotate(Eigen::AngleAxisd(angles.norm(), angles.normalized()));
    return pose.matrix();
  }

 private:
  const Table& table_;
  const Words* rotation_;
  std::map<std::string, std::size_t> places_;
  std::size_t matrix_size_;
  std::size_t count_ = 0;
};

void read_columns(const Table& table, Trajectory& out) {
  const PoseColumns columns(table, out.format);
  bool may_be_points = false;
  for (const Table::Row& row : table.rows()) {
    // COLMAP follows each image with a line of its points, in threes.
    if (std::exchange(may_be_points, false) && row.fields.size() % 3 == 0 &&
        parse_number(row.fields.back()))
      continue;
    if (row.fields.size() != columns.count())
      table.fail(row, "it has " + std::to_string(row.fields.size()) + " values, not those of '" +
                          out.format + "'; check --pose-format");
    out.poses.push_back(columns.pose(row));
    if (columns.has("name")) {
      out.names.emplace_back(row.fields[columns.place("name")]);
      may_be_points = columns.count() == 10;
    }
    if (!columns.has("t")) continue;
    const double stamp = table.number(row, columns.place("t"));
    if (!columns.has("name") &&
        !(std::isfinite(stamp) && stamp >= (out.stamps.empty() ? -HUGE_VAL : out.stamps.back())))
      table.fail(row, "its time is before the last line's; sort the file");
    out.stamps.push_back(stamp);
  }
  if (columns.has("qw") &&
      std::none_of(out.poses.begin(), out.poses.end(), [](const Eigen::Matrix4d& pose) {
        return pose.topLeftCorner<3, 3>().isUnitary(0.01);
      }))
    table.fail(table.rows()[0],
               "read as '" + out.format + "', no line has a unit quaternion; " + kFormatAdvice);
}

}  // namespace

Trajectory parse_trajectory(const Table& table, std::string format) {
  if (table.rows().empty()) throw FileError(table.path().string() + ": it has no poses");
  if (format.empty()) format = format_in_header(table);
  if (format.empty()) format = format_by_count(table.rows()[0]);
  Trajectory trajectory{table.path(), std::move(format), {}, {}, {}};
  (trajectory.format == "matrix" ? read_matrices : read_columns)(table, trajectory);
  return trajectory;
}

Trajectory read_trajectory(const std::filesystem::path& path, const std::string& format) {
  if (!has_extension(path, {".json"})) return parse_trajectory(Table(path), format);
  if (!format.empty())
    throw FileError(path.string() + ": it has no columns; leave out --pose-format");
  return read_json(path, "other --poses", [&](const nlohmann::json& all) {
    Trajectory trajectory{path, "matrix", {}, {}, {}};
    for (const nlohmann::json& frame : all.at("frames")) {
      trajectory.names.push_back(
          frame.at(frame.contains("depth_file_path") ? "depth_file_path" : "file_path"));
      Eigen::Matrix4d& pose = trajectory.poses.emplace_back(Eigen::Matrix4d::Identity());
      for (std::size_t i = 0; i < 12; ++i)
        pose.data()[i % 4 * 4 + i / 4] = frame.at("transform_matrix").at(i / 4).at(i % 4);
      pose.middleCols<2>(1) *= -1;
    }
    if (trajectory.poses.empty()) throw FileError(path.string() + ": it has no poses");
    return trajectory;
  });
}

}  // namespace gpblox::apps

#include "apps/datasets/carmen.hpp"

#include <sstream>

#include "apps/io/text.hpp"

namespace gpblox::apps {
namespace {

/// SICK scanners report "no return" as a range above this.
constexpr double kNoReturnM = 80;

std::vector<double> leading_numbers(const std::string& fields) {
  std::vector<double> values;
  std::istringstream words(fields);
  for (std::string word; words >> word && parse_number(word);)
    values.push_back(*parse_number(word));
  return values;
}

/// What the latest PARAM lines say of the front laser; 0 if there was none.
struct Stated {
  double step_rad = 0, span_rad = 0;

  void read(const std::string& parameter) {
    std::istringstream words(parameter);
    std::string name;
    std::string text;
    words >> name >> text;
    const double value = parse_number(text).value_or(0);
    if (name == "laser_front_laser_resolution") step_rad = value * M_PI / 180;
    // Logs have it in either unit.
    if (name == "laser_front_laser_fov") span_rad = value < 6.3 ? value : value * M_PI / 180;
  }

  /// Either may be a default that was left in place, so the one that is not half a turn counts.
  double span_for(double steps) const {
    const auto is_other = [](double span, double most) {
      return span > 0 && span < most && std::abs(span - M_PI) > 0.03;
    };
    if (is_other(step_rad * steps, 1.6 * M_PI)) return step_rad * steps;
    return is_other(span_rad, 6.3) ? span_rad : M_PI;
  }
};

struct LaserLine {
  int number;
  bool has_angles;  ///< ROBOTLASER1 has, and FLASER has not.
  Stated stated;
  std::string fields;
};

/// Where things are among the numbers of a line.
struct Beams {
  std::size_t first, count, pose, time;
  double start_rad, step_rad, no_return_m;
};

/// FLASER count range... x y heading odometry(3) time host time
std::optional<Beams> front_laser(const std::vector<double>& values, const Stated& stated) {
  const double count = values.empty() ? 0 : values[0];
  const double extra = static_cast<double>(values.size()) - 1 - count;
  if (!(count >= 2) || (extra != 3 && extra != 6 && extra != 7)) return std::nullopt;
  const auto beams = static_cast<std::size_t>(count);
  // There is a beam at the far end only if their number is odd.
  const auto steps = static_cast<double>(beams - beams % 2);
  const double span = stated.span_for(steps);
  return Beams{1, beams, 1 + beams, 7 + beams, -span / 2, span / steps, kNoReturnM};
}

/// ROBOTLASER1 type start span step reach accuracy mode count range... count remission... x y
/// heading robot(3) speeds(2) margins(2) axis time host time
std::optional<Beams> robot_laser(const std::vector<double>& values) {
  const auto fits = [&](std::size_t place) {
    return place < values.size() && values[place] >= 0 &&
           values[place] == std::floor(values[place]) &&
           static_cast<double>(place) + values[place] + 4 <= static_cast<double>(values.size());
  };
  if (!fits(7) || values[7] < 2) return std::nullopt;
  const auto beams = static_cast<std::size_t>(values[7]);
  if (!fits(8 + beams)) return std::nullopt;
  const std::size_t pose = 9 + beams + static_cast<std::size_t>(values[8 + beams]);
  return Beams{8, beams, pose, pose + 11, values[1], values[3], std::min(values[4], kNoReturnM)};
}

/// What the laser could have measured, for its rays without a return.
void state_limits(const Beams& beams, PointCloud& laser) {
  const double span = beams.step_rad * static_cast<double>(beams.count - 1);
  laser.field_of_view = {beams.start_rad + std::min(span, 0.0),
                         beams.start_rad + std::max(span, 0.0)};
  laser.max_range_m = std::min(laser.max_range_m, beams.no_return_m);
}

class Carmen final : public Recording {
 public:
  Carmen(std::filesystem::path path, std::vector<LaserLine> scans, Description description,
         const ReadOptions& options)
      : Recording(std::move(description)),
        path_(std::move(path)),
        scans_(std::move(scans)),
        units_per_metre_(options.depth_scale.value_or(1)) {
    for (const GivenOptions& unused : {options.for_images(), options.for_clouds(),
                                       GivenOptions{{"--depth", !options.depth_folder.empty()},
                                                    {"--labels", !options.label_folder.empty()},
                                                    {"--poses", !options.pose_file.empty()},
                                                    {"--pose-format", !options.pose_format.empty()},
                                                    {"--ignore", !options.ignored_labels.empty()}}})
      refuse_unused(path_, "it is a CARMEN log", unused);
    laser_.max_range_m = 30;
    options.apply_to(laser_);
  }

  int dimensions() const override { return 2; }
  std::size_t size() const override { return scans_.size(); }
  std::string name(std::size_t index) const override {
    return path_.string() + ":" + std::to_string(scans_[index].number);
  }

  Frame read(std::size_t index) const override {
    const LaserLine& line = scans_[index];
    const std::vector<double> values = leading_numbers(line.fields);
    const std::optional<Beams> beams =
        line.has_angles ? robot_laser(values) : front_laser(values, line.stated);
    if (!beams)
      fail_at(path_, line.number,
              "its ranges and pose do not match its count of beams; remove the line");
    Frame frame;
    frame.lidar = laser_;
    // Some tools write 0 for every time.
    if (beams->time < values.size() && values[beams->time] > 0) frame.stamp(values[beams->time]);
    state_limits(*beams, *frame.lidar);
    frame.sensor.units_per_metre = units_per_metre_;
    frame.world_from_sensor =
        Eigen::Translation3d(values[beams->pose], values[beams->pose + 1], 0) *
        Eigen::AngleAxisd(values[beams->pose + 2], Eigen::Vector3d::UnitZ());
    for (std::size_t i = 0; i < beams->count; ++i) {
      const double angle = static_cast<double>(i) * beams->step_rad + beams->start_rad;
      const double measured = values[beams->first + i] / units_per_metre_;
      const double range = measured > 0 && measured < beams->no_return_m ? measured : 0;
      frame.points.emplace_back(range * std::cos(angle), range * std::sin(angle), 0);
    }
    return frame;
  }

 private:
  std::filesystem::path path_;
  std::vector<LaserLine> scans_;
  double units_per_metre_;
  PointCloud laser_;
};

}  // namespace

std::unique_ptr<Recording> open_carmen(const std::filesystem::path& path, const std::string& text,
                                       const ReadOptions& options) {
  // A log may have each scan in both forms.
  std::vector<LaserLine> front;
  std::vector<LaserLine> robot;
  Stated stated;
  std::size_t others = 0;
  std::istringstream lines(text);
  std::string line;
  for (int number = 1; std::getline(lines, line); ++number) {
    std::istringstream words(line);
    std::string kind;
    std::string rest;
    std::getline(words >> kind, rest);
    kind = lower_case(kind);
    if (kind == "flaser") front.push_back({number, false, stated, rest});
    if (kind == "robotlaser1") robot.push_back({number, true, {}, rest});
    if (kind == "rlaser" || kind == "robotlaser2") ++others;
    if (kind == "param") stated.read(rest);
  }
  if (front.empty() && robot.empty()) return nullptr;
  Description description{options.convention};
  if (others > 0)
    description.remark = path.string() + ": only its first laser is mapped, and not the " +
                         std::to_string(others) + " scans of others";
  return std::make_unique<Carmen>(path, std::move(front.empty() ? robot : front),
                                  std::move(description), options);
}

}  // namespace gpblox::apps

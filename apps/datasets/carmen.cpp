#include "apps/datasets/carmen.hpp"

#include <sstream>

#include "apps/io/text.hpp"

namespace gpblox::apps {
namespace {

/// SICK scanners report "no return" as a range above this.
constexpr double kNoReturnM = 80;

class Carmen final : public Recording {
 public:
  struct Line {
    int number;
    std::string fields;
  };

  Carmen(std::filesystem::path path, std::vector<Line> scans, const ReadOptions& options)
      : Recording(options.convention), path_(std::move(path)), scans_(std::move(scans)) {
    laser_.max_range_m = 30;
    options.apply_to(laser_);
  }

  int dimensions() const override { return 2; }
  std::size_t size() const override { return scans_.size(); }
  std::string name(std::size_t index) const override {
    return path_.string() + ":" + std::to_string(scans_[index].number);
  }

  /// FLASER count range... x y heading odometry(3) time host time
  Frame read(std::size_t index) const override {
    std::vector<double> values;
    std::istringstream words(scans_[index].fields);
    for (std::string word; words >> word && parse_number(word);)
      values.push_back(*parse_number(word));
    const double count = values.empty() ? 0 : values[0];
    const double extra = static_cast<double>(values.size()) - 1 - count;
    if (!(count >= 2) || (extra != 3 && extra != 6 && extra != 7)) {
      fail_at(path_, scans_[index].number,
              "its ranges and pose do not match its count of beams; remove the line");
    }
    const auto beams = static_cast<std::size_t>(count);
    Frame frame;
    frame.lidar = laser_;
    frame.world_from_sensor = Eigen::Translation3d(values[beams + 1], values[beams + 2], 0) *
                              Eigen::AngleAxisd(values[beams + 3], Eigen::Vector3d::UnitZ());
    // Half a turn, with a beam at its far end only if their number is odd.
    const double step = M_PI / static_cast<double>(beams - beams % 2);
    for (std::size_t i = 0; i < beams; ++i) {
      const double angle = static_cast<double>(i) * step - M_PI / 2;
      const double range = values[i + 1] > 0 && values[i + 1] < kNoReturnM ? values[i + 1] : 0;
      frame.points.emplace_back(range * std::cos(angle), range * std::sin(angle), 0);
    }
    return frame;
  }

 private:
  std::filesystem::path path_;
  std::vector<Line> scans_;
  PointCloud laser_;
};

}  // namespace

std::unique_ptr<Recording> open_carmen(const std::filesystem::path& path, const std::string& text,
                                       const ReadOptions& options) {
  std::vector<Carmen::Line> scans;
  std::istringstream lines(text);
  std::string line;
  for (int number = 1; std::getline(lines, line); ++number) {
    const std::string_view words = trim(line);
    if (lower_case(words.substr(0, 6)) == "flaser")
      scans.push_back({number, std::string(words.substr(6))});
  }
  if (scans.empty()) return nullptr;
  return std::make_unique<Carmen>(path, std::move(scans), options);
}

}  // namespace gpblox::apps

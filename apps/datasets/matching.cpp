#include "apps/datasets/matching.hpp"

#include <algorithm>

#include "apps/datasets/frame_numbers.hpp"
#include "apps/datasets/poses.hpp"
#include "apps/io/text.hpp"
#include "gpblox/error.hpp"

namespace gpblox::apps {

namespace fs = std::filesystem;

namespace {

constexpr double kMaxPoseGapS = 0.15;
constexpr double kSameMomentS = 0.02;
constexpr std::array kTimeUnitsS{1.0, 1e-3, 1e-6, 1e-9};

/// A date tells by its size, and other times by their steps.
double time_unit_of(const Numbers& stamps) {
  for (const double unit_s : kTimeUnitsS) {
    if (stamps[0] * unit_s > 9e8 && stamps[0] * unit_s < 4e9 &&
        (stamps.back() - stamps[0]) * unit_s < 1e6)
      return unit_s;
  }
  const double step = (stamps.back() - stamps[0]) /
                      static_cast<double>(std::max<std::size_t>(stamps.size() - 1, 1));
  const bool are_whole = std::all_of(stamps.begin(), stamps.end(),
                                     [](double stamp) { return stamp == std::floor(stamp); });
  if (!are_whole && step < 10) return 1;
  return step <= 600 ? 1e-3 : step <= 6e5 ? 1e-6 : 1e-9;
}

template <class Look>
void assign_each(const fs::path& source, Layout& layout, Look look) {
  std::size_t index = 0;
  for (FrameFiles& frame : layout.frames) {
    frame.pose = [pose = std::optional<Eigen::Matrix4d>(look(index++)), name = frame.data, source] {
      if (!pose) throw FileError(name.string() + ": there is no pose for it in " + source.string());
      return *pose;
    };
  }
}

/// Returns how many frames have a pose with their key.
template <class Key>
std::size_t match_keys(const Trajectory& all, const std::vector<Key>& theirs,
                       const std::vector<Key>& ours, Layout& layout) {
  std::map<Key, std::size_t> rows;
  for (std::size_t row = 0; row < theirs.size(); ++row) {
    if (!rows.emplace(theirs[row], row).second) return 0;
  }
  std::size_t matches = 0;
  assign_each(all.path, layout, [&](std::size_t i) -> std::optional<Eigen::Matrix4d> {
    const auto found = rows.find(ours[i]);
    if (found == rows.end() || found->first != ours[i]) return std::nullopt;
    ++matches;
    return all.poses[found->second];
  });
  return matches;
}

/// The names are often those of the colour images, so their numbers will do too. Returns how many
/// frames have a pose.
std::size_t match_names(const Trajectory& all, const std::vector<Numbers>& readings,
                        Layout& layout) {
  const auto stems_of = [](const std::vector<fs::path>& files) {
    std::vector<std::string> stems;
    stems.reserve(files.size());
    for (const fs::path& file : files) stems.push_back(file.stem().string());
    return stems;
  };
  const std::vector<fs::path> theirs(all.names.begin(), all.names.end());
  std::size_t matches = match_keys(all, stems_of(theirs), stems_of(layout.data_files()), layout);
  for (Numbers& their_numbers : numbers_in(theirs)) {
    for (double& number : their_numbers) number = std::isnan(number) ? -1 : number;
    for (const Numbers& numbers : readings) {
      if (matches == 0) matches = match_keys(all, their_numbers, numbers, layout);
    }
  }
  return matches;
}

bool match_ids(const Trajectory& all, const Numbers& ids, const Numbers& numbers, Layout& layout) {
  if (ids.empty() || !are_counts(ids) || !are_counts(numbers)) return false;
  // As many of each, and one counts from 0 where the other counts from 1.
  if (numbers.size() == ids.size() && std::abs(numbers[0] - ids[0]) == 1 &&
      numbers[0] + ids[0] == 1)
    return false;
  return 2 * match_keys(all, ids, numbers, layout) > std::min(numbers.size(), ids.size());
}

/// Some writers repeat a time with much the same pose, which does no harm.
void refuse_two_poses_at_once(const Trajectory& all) {
  constexpr double kMuchTheSame = 0.05;  // In metres, and in radians.
  for (std::size_t row = 1; row < all.poses.size(); ++row) {
    if (all.stamps[row] == all.stamps[row - 1] &&
        (all.poses[row] - all.poses[row - 1]).cwiseAbs().maxCoeff() > kMuchTheSame) {
      throw FileError(all.path.string() + ": it has different poses for the time " +
                      std::to_string(all.stamps[row]) +
                      "; keep those of one sensor, and write times with all their digits");
    }
  }
}

bool match_times(const Trajectory& all, const Numbers& numbers, Layout& layout) {
  const double unit_s = time_unit_of(all.stamps);
  auto track = std::make_shared<Track>(kMaxPoseGapS);
  for (std::size_t row = 0; row < all.poses.size(); ++row)
    track->add(all.stamps[row] * unit_s, all.poses[row]);
  // Counts are times only if they span as long as the poses do.
  const double least_span_s =
      are_counts(numbers) ? 0.5 * (all.stamps.back() - all.stamps[0]) * unit_s : 0;
  if (are_counts(numbers) && numbers.back() - numbers[0] < 8 * static_cast<double>(numbers.size()))
    return false;
  std::ptrdiff_t most = 0;
  double own_unit_s = 0;
  for (const double trial_s : kTimeUnitsS) {
    const auto covered = std::count_if(numbers.begin(), numbers.end(), [&](double number) {
      return track->covers(number * trial_s);
    });
    // In too small a unit, any times would fit at the start of a track that starts at zero.
    const double span_s = std::abs(numbers.back() - numbers[0]) * trial_s;
    if (covered <= most ||
        span_s < std::max(least_span_s, 1e-3 * static_cast<double>(numbers.size() - 1)))
      continue;
    most = covered;
    own_unit_s = trial_s;
  }
  if (most == 0) return false;
  refuse_two_poses_at_once(all);
  for (std::size_t i = 0; i < numbers.size(); ++i)
    layout.frames[i].time_s = numbers[i] * own_unit_s;
  assign_each(all.path, layout, [&](std::size_t i) { return track->at(*layout.frames[i].time_s); });
  layout.track = std::move(track);
  return true;
}

void match_rows(const Trajectory& all, const Numbers& numbers, Layout& layout) {
  const auto rows = static_cast<double>(all.poses.size());
  const bool by_place =
      all.poses.size() == numbers.size() && !(layout.numbers_are_rows && numbers[0] < rows);
  const double first = numbers[0] == 1 && !layout.numbers_are_rows ? 1 : 0;
  const std::string counts = all.path.string() + " has " + std::to_string(all.poses.size()) +
                             " poses for " + std::to_string(numbers.size()) + " frames";
  if (!by_place && !(are_counts(numbers) && numbers[0] - first < rows)) {
    throw FileError(counts + ", and neither names, numbers nor times tell which is whose; " +
                    (all.stamps.empty() ? "give one pose per frame" : "put both on one clock"));
  }
  if (!by_place && !(layout.has_spare_poses && all.poses.size() >= numbers.size()))
    layout.doubt = counts + ", so they are matched by the frames' numbers";
  const bool is_timed =
      !are_counts(numbers) || (layout.frames[0].time_s && !layout.numbers_are_rows);
  if (by_place && !all.stamps.empty() && is_timed)
    layout.doubt =
        all.path.string() + " has times that are not the frames', so its poses are matched by row";
  assign_each(all.path, layout, [&](std::size_t i) -> std::optional<Eigen::Matrix4d> {
    const double row = by_place ? static_cast<double>(i) : numbers[i] - first;
    if (!(row >= 0 && row < rows)) return std::nullopt;
    return all.poses[static_cast<std::size_t>(row)];
  });
}

/// Empty unless the recording lists them.
Numbers listed_times(const Layout& layout) {
  Numbers times;
  for (const FrameFiles& frame : layout.frames) {
    if (frame.time_s) times.push_back(*frame.time_s);
  }
  return times;
}

bool match_stamps(const Trajectory& all, const std::vector<Numbers>& readings, Layout& layout) {
  if (all.stamps.empty()) return false;
  const auto by_any_reading = [&](auto match) {
    return std::any_of(readings.begin(), readings.end(), match);
  };
  if (by_any_reading([&](const Numbers& ours) { return match_ids(all, all.ids, ours, layout); }))
    return true;
  const Numbers times = listed_times(layout);
  // Odometry often stamps KITTI's scans as if they came at exactly 10 Hz.
  const bool has_one_each = layout.numbers_are_rows && times.size() == all.stamps.size() &&
                            std::abs(times[0] - all.stamps[0]) < kSameMomentS;
  const auto by_listed_times = [&] {
    return !times.empty() && !has_one_each && match_times(all, times, layout);
  };
  const auto by_names = [&](const Numbers& ours) {
    return match_times(all, ours, layout) || match_ids(all, all.stamps, ours, layout);
  };
  return are_counts(all.stamps) ? by_any_reading(by_names) || by_listed_times()
                                : by_listed_times() || by_any_reading(by_names);
}

void assign_nearest(const std::map<double, fs::path>& files, double within, const Numbers& numbers,
                    fs::path FrameFiles::*field, Layout& layout) {
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    double best = within;
    for (auto at = files.lower_bound(numbers[i] - best);
         at != files.end() && at->first <= numbers[i] + best; ++at) {
      best = std::abs(at->first - numbers[i]);
      layout.frames[i].*field = at->second;
    }
  }
}

}  // namespace

void assign_poses(const fs::path& file, const std::string& format, Layout& layout) {
  const Trajectory all = read_trajectory(file, format);
  layout.pose_format = all.format;
  const std::vector<Numbers> readings = numbers_in(layout.data_files());
  const std::size_t named = all.names.empty() ? 0 : match_names(all, readings, layout);
  if (2 * named > std::min(all.poses.size(), layout.frames.size()) ||
      match_stamps(all, readings, layout))
    return;
  if (all.names.empty()) return match_rows(all, readings[0], layout);
  if (match_names(all, readings, layout) == 0) {
    throw FileError(all.path.string() + ": its names, such as " + all.names[0] +
                    ", are repeated or are not those of frames such as " +
                    layout.frames[0].data.filename().string() +
                    "; rename them, or put _ for them in --pose-format");
  }
}

void assign_files(const std::vector<fs::path>& files, fs::path FrameFiles::*field, Layout& layout) {
  std::map<double, fs::path> by_number;
  std::map<fs::path, fs::path> by_stem;
  const Numbers theirs = numbers_in(files)[0];
  for (std::size_t i = 0; i < files.size(); ++i) {
    by_stem[files[i].stem()] = files[i];
    if (std::isnan(theirs[i])) continue;
    // A number that several have tells nothing.
    if (const auto [place, is_new] = by_number.emplace(theirs[i], files[i]);
        !is_new && place->second.stem() != files[i].stem())
      place->second.clear();
  }
  const Numbers numbers = numbers_in(layout.data_files())[0];
  const bool is_timed = !numbers.empty() && numbers[0] > 1e11 && numbers.back() > 1e11;
  assign_nearest(by_number, kSameMomentS / (is_timed ? time_unit_of(numbers) : 1), numbers, field,
                 layout);
  for (FrameFiles& frame : layout.frames) {
    if (const auto found = by_stem.find(frame.data.stem()); found != by_stem.end())
      frame.*field = found->second;
  }
}

void assign_timed_files(const std::map<double, fs::path>& files, fs::path FrameFiles::*field,
                        Layout& layout) {
  assign_nearest(files, kSameMomentS, listed_times(layout), field, layout);
}

}  // namespace gpblox::apps

#include "apps/datasets/matching.hpp"

#include <algorithm>

#include "apps/datasets/poses.hpp"
#include "apps/io/text.hpp"
#include "gpblox/error.hpp"

namespace gpblox::apps {

namespace fs = std::filesystem;

namespace {

constexpr double kMaxPoseGapS = 0.15;
constexpr std::array kTimeUnitsS{1.0, 1e-3, 1e-6, 1e-9};
/// Whole numbers above this are times, and not counts.
constexpr double kLargestCount = 1e6;

/// The last number in a file's name, or NaN.
double number_in(const fs::path& file) {
  const std::string stem = file.stem().string();
  const std::size_t end = stem.find_last_of("0123456789") + 1;
  if (end == 0) return NAN;
  const std::size_t first =
      stem.find_first_of("0123456789", stem.find_last_not_of("0123456789.", end - 1) + 1);
  return parse_number(std::string_view(stem).substr(first, end - first)).value_or(NAN);
}

bool are_counts(const std::vector<double>& numbers) {
  return std::all_of(numbers.begin(), numbers.end(), [](double number) {
    return !(number > kLargestCount || number > std::floor(number));
  });
}

/// A date tells by its size, and other times by their steps.
double time_unit_of(const std::vector<double>& stamps) {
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

/// The names are often those of the colour images, so their numbers will do too.
void match_names(const Trajectory& all, const std::vector<double>& numbers, Layout& layout) {
  const auto stem_of = [](const fs::path& file) { return file.stem().string(); };
  std::vector<std::string> theirs;
  std::vector<double> their_numbers;
  for (const std::string& name : all.names) {
    theirs.push_back(stem_of(name));
    their_numbers.push_back(std::isnan(number_in(name)) ? -1 : number_in(name));
  }
  std::vector<std::string> ours;
  for (const FrameFiles& frame : layout.frames) ours.push_back(stem_of(frame.data));
  if (match_keys(all, theirs, ours, layout) > 0 ||
      match_keys(all, their_numbers, numbers, layout) > 0)
    return;
  throw FileError(all.path.string() + ": its names, such as " + all.names[0] +
                  ", are repeated or are not those of frames such as " +
                  layout.frames[0].data.filename().string() +
                  "; rename them, or put _ for them in --pose-format");
}

bool match_ids(const Trajectory& all, const std::vector<double>& numbers, Layout& layout) {
  if (!are_counts(all.stamps) || !are_counts(numbers)) return false;
  // As many of each, and one counts from 0 where the other counts from 1.
  if (numbers.size() == all.stamps.size() && std::abs(numbers[0] - all.stamps[0]) == 1 &&
      numbers[0] + all.stamps[0] == 1)
    return false;
  return 2 * match_keys(all, all.stamps, numbers, layout) >
         std::min(numbers.size(), all.stamps.size());
}

bool match_times(const Trajectory& all, const std::vector<double>& numbers, Layout& layout) {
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
  for (std::size_t i = 0; i < numbers.size(); ++i)
    layout.frames[i].time_s = numbers[i] * own_unit_s;
  assign_each(all.path, layout, [&](std::size_t i) { return track->at(*layout.frames[i].time_s); });
  layout.track = std::move(track);
  return true;
}

void match_rows(const Trajectory& all, const std::vector<double>& numbers, Layout& layout) {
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
  if (by_place && !all.stamps.empty() && !are_counts(numbers))
    layout.doubt =
        all.path.string() + " has times that are not the frames', so its poses are matched by row";
  assign_each(all.path, layout, [&](std::size_t i) -> std::optional<Eigen::Matrix4d> {
    const double row = by_place ? static_cast<double>(i) : numbers[i] - first;
    if (!(row >= 0 && row < rows)) return std::nullopt;
    return all.poses[static_cast<std::size_t>(row)];
  });
}

std::vector<double> numbers_of(const Layout& layout) {
  std::vector<double> numbers;
  for (const FrameFiles& frame : layout.frames)
    numbers.push_back(frame.time_s.value_or(number_in(frame.data)));
  return numbers;
}

void assign_nearest(const std::map<double, fs::path>& files, double within,
                    const std::vector<double>& numbers, fs::path FrameFiles::*field,
                    Layout& layout) {
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    double best = within;
    for (auto at = files.lower_bound(numbers[i] - best);
         at != files.end() && at->first <= numbers[i] + best; ++at) {
      best = std::abs(at->first - numbers[i]);
      layout.frames[i].*field = at->second;
    }
  }
}

constexpr double kSameMomentS = 0.02;

}  // namespace

void assign_poses(const fs::path& file, const std::string& format, Layout& layout) {
  const Trajectory all = read_trajectory(file, format);
  layout.pose_format = all.format;
  const std::vector<double> numbers = numbers_of(layout);
  if (!all.names.empty()) return match_names(all, numbers, layout);
  if (all.stamps.empty() || !(match_times(all, numbers, layout) || match_ids(all, numbers, layout)))
    match_rows(all, numbers, layout);
}

void assign_files(const std::vector<fs::path>& files, fs::path FrameFiles::*field, Layout& layout) {
  std::map<double, fs::path> by_number;
  std::map<fs::path, fs::path> by_stem;
  for (const fs::path& file : files) {
    by_stem[file.stem()] = file;
    if (std::isnan(number_in(file))) continue;
    // A number that several have tells nothing.
    if (const auto [place, is_new] = by_number.emplace(number_in(file), file);
        !is_new && place->second.stem() != file.stem())
      place->second.clear();
  }
  std::vector<double> numbers;
  for (const FrameFiles& frame : layout.frames) numbers.push_back(number_in(frame.data));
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
  assign_nearest(files, kSameMomentS, numbers_of(layout), field, layout);
}

}  // namespace gpblox::apps

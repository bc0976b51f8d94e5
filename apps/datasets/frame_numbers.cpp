#include "apps/datasets/frame_numbers.hpp"

#include <algorithm>
#include <set>

#include "apps/datasets/folder.hpp"
#include "apps/io/table.hpp"
#include "apps/io/text.hpp"
#include "gpblox/error.hpp"

namespace gpblox::apps {

namespace fs = std::filesystem;

namespace {

/// Whole numbers above this are times, and not counts.
constexpr double kLargestCount = 1e6;

Numbers numbers_in_stem(const std::string& stem) {
  constexpr const char* kDigits = "0123456789";
  Numbers numbers;
  for (std::size_t first = stem.find_first_of(kDigits); first != std::string::npos;) {
    const std::size_t stop = stem.find_first_not_of("0123456789.", first);
    const std::size_t end = stem.find_last_of(kDigits, stop) + 1;
    numbers.push_back(parse_number(stem.substr(first, end - first)).value_or(NAN));
    first = stem.find_first_of(kDigits, end);
  }
  return numbers;
}

/// As in "1700000000_500000000".
bool are_seconds_and_nanoseconds(const Numbers& whole, const Numbers& part) {
  const double most = *std::max_element(part.begin(), part.end());
  return most > kLargestCount && most < 1e9 &&
         std::all_of(whole.begin(), whole.end(),
                     [](double seconds) { return seconds == std::floor(seconds); }) &&
         (whole[0] > 9e8 || !std::is_sorted(part.begin(), part.end()));
}

/// KITTI's list has a time on each line.
Numbers times_by_row(const fs::path& list, const Layout& layout, const Numbers& numbers) {
  const Table table(list);
  if (!layout.numbers_are_rows && table.rows().size() != numbers.size()) return {};
  Numbers times;
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    const double place = layout.numbers_are_rows ? numbers[i] : static_cast<double>(i);
    if (!(place < static_cast<double>(table.rows().size()))) return {};
    const Table::Row& row = table.rows()[static_cast<std::size_t>(place)];
    if (row.fields.size() != 1 || !std::isfinite(table.number(row, 0))) return {};
    times.push_back(table.number(row, 0));
  }
  return times;
}

Numbers times_by_name(const fs::path& list, const Layout& layout) {
  std::map<fs::path, double> listed;
  for (const auto& [time_s, file] : listed_in(list)) listed[file.lexically_normal()] = time_s;
  Numbers times;
  for (const FrameFiles& frame : layout.frames) {
    const auto found = listed.find(frame.data.lexically_normal());
    if (found == listed.end()) return {};
    times.push_back(found->second);
  }
  return times;
}

}  // namespace

std::vector<Numbers> numbers_in(const std::vector<fs::path>& files) {
  std::vector<Numbers> columns;
  Numbers last;
  bool are_alike = true;
  for (const fs::path& file : files) {
    const Numbers own = numbers_in_stem(file.stem().string());
    if (last.empty()) columns.resize(own.size());
    last.push_back(own.empty() ? NAN : own.back());
    are_alike &= own.size() == columns.size();
    for (std::size_t i = 0; are_alike && i < own.size(); ++i) columns[i].push_back(own[i]);
  }
  std::vector<Numbers> readings;
  for (std::size_t i = columns.size(); are_alike && i-- > 0;) {
    Numbers& column = columns[i];
    if (i > 0 && are_seconds_and_nanoseconds(columns[i - 1], column)) {
      for (std::size_t k = 0; k < column.size(); ++k) columns[i - 1][k] += 1e-9 * column[k];
    } else if (std::adjacent_find(column.begin(), column.end(), std::not_equal_to()) !=
               column.end()) {
      readings.push_back(std::move(column));
    }
  }
  if (readings.empty()) readings.push_back(std::move(last));
  return readings;
}

bool are_counts(const Numbers& numbers) {
  return std::all_of(numbers.begin(), numbers.end(), [](double number) {
    return !(number > kLargestCount || number > std::floor(number));
  });
}

std::map<double, fs::path> listed_in(const fs::path& list) {
  std::map<double, fs::path> files;
  if (!is_present(list)) return files;
  const Table table(list);
  for (const Table::Row& row : table.rows()) {
    const double time_s = table.number(row, 0);
    if (row.fields.size() != 2 || !std::isfinite(time_s))
      table.fail(row, "write it as a time and a file");
    if (!files.emplace(time_s, list.parent_path() / row.fields[1]).second)
      table.fail(row, "its time is listed twice");
  }
  return files;
}

void add_listed_times(const fs::path& folder, Layout& layout) {
  Numbers times;
  try {
    times = times_by_name(folder / "depth.txt", layout);
    if (times.empty() && is_present(folder / "times.txt"))
      times = times_by_row(folder / "times.txt", layout, numbers_in(layout.data_files())[0]);
  } catch (const FileError&) {
    return;  // Nobody asked for it, and a file of that name may be anything.
  }
  for (std::size_t i = 0; i < times.size(); ++i) layout.frames[i].time_s = times[i];
}

void refuse_copies(const Layout& layout) {
  const std::vector<fs::path> files = layout.data_files();
  const std::set<fs::path> all(files.begin(), files.end());
  for (const fs::path& file : files) {
    const std::string stem = file.stem().string();
    const std::string lower = lower_case(stem);
    const std::size_t end =
        std::min({lower.find(" ("), lower.find(" copy"), lower.find(" - copy")});
    if (end == std::string::npos || stem.find_first_of("0123456789") > end) continue;
    const fs::path original =
        file.parent_path() / (stem.substr(0, end) + file.extension().string());
    if (all.count(original) > 0)
      throw FileError(file.string() + ": it looks like a copy of " + original.filename().string() +
                      ", and would pass for another frame; remove one of the two");
  }
}

}  // namespace gpblox::apps

#include "apps/datasets/pose_format.hpp"

#include <algorithm>
#include <array>
#include <cctype>
#include <set>
#include <sstream>

#include "apps/datasets/folder.hpp"
#include "apps/io/text.hpp"

namespace gpblox::apps {
namespace {

const std::array<Words, 5> kRotations{
    {{"qx", "qy", "qz", "qw"},
     {"roll", "pitch", "yaw"},
     {"roll_deg", "pitch_deg", "yaw_deg"},
     {"rx", "ry", "rz"},
     {"r11", "r12", "r13", "r21", "r22", "r23", "r31", "r32", "r33"}}};

bool has(const Words& words, const std::string& word) {
  return std::count(words.begin(), words.end(), word) > 0;
}

bool has_one_of(const Words& words, const Words& sought) {
  return std::find_first_of(words.begin(), words.end(), sought.begin(), sought.end()) !=
         words.end();
}

/// A heading such as "tx", "q_RS_w []", "yaw_deg" or "field.pose.position.x".
struct Heading {
  Words parts;
  std::string unit;

  explicit Heading(std::string_view text) {
    const auto parts_of = [](std::string_view piece) {
      std::string plain(piece);
      std::replace_if(
          plain.begin(), plain.end(), [](unsigned char c) { return std::isalnum(c) == 0; }, ' ');
      return words_of(plain);
    };
    const std::size_t bracket = std::min(text.find_first_of("[("), text.size());
    parts = parts_of(text.substr(0, bracket));
    if (const Words units = parts_of(text.substr(bracket)); !units.empty()) unit = units[0];
    if (parts.size() > 1 &&
        has({"m", "cm", "mm", "rad", "deg", "degrees", "s", "ms", "us", "ns"}, parts.back())) {
      unit = parts.back();
      parts.pop_back();
    }
    if (parts.empty()) parts.emplace_back();
  }

  /// Our word for it, if it is a part of the pose.
  std::string pose_word() const {
    const std::string& last = parts.back();
    if (parts.size() == 1) {
      if (has({"x", "y", "z", "tx", "ty", "tz", "px", "py", "pz"}, last)) return {last.back()};
      if (has({"roll", "pitch", "yaw"}, last) && unit.rfind("deg", 0) == 0) return last + "_deg";
      const auto has_it = [&](const Words& words) { return has(words, last); };
      return std::any_of(kRotations.begin(), kRotations.end(), has_it) ? last : "_";
    }
    if (!has({"x", "y", "z", "w"}, last)) return "_";
    const auto holds = [&](const char* piece) {
      return std::any_of(parts.begin(), parts.end(), [&](const std::string& part) {
        return part.find(piece) != std::string::npos;
      });
    };
    if (parts[0][0] == 'q' || holds("orientation") || holds("rotation")) return "q" + last;
    const bool is_position =
        has({"p", "t", "pos"}, parts[0]) || holds("position") || holds("translation");
    return is_position && last != "w" ? last : "_";
  }
};

/// What a column holds.
struct Cells {
  bool are_numbers = true, are_files = true, differ = false;

  Cells(const Table& table, std::size_t column) {
    std::set<std::string_view> seen;
    for (const Table::Row& row : table.rows()) {
      if (row.fields.size() != table.rows()[0].fields.size()) continue;
      const std::string_view cell = column < row.fields.size() ? row.fields[column] : "";
      are_numbers &= parse_number(cell).has_value();
      are_files &= is_frame_file(cell) || has_extension(cell, {".jpg", ".jpeg"});
      differ = seen.insert(cell).second;
      if (!differ) break;
    }
  }
};

/// A column may tell whose the poses are. Of several with one word, the highest rank does.
struct Key {
  std::string word = "_";
  int rank = 0;
};

Key key_of(const Heading& heading, const Cells& cells) {
  const Words& parts = heading.parts;
  const Words times{"t", "ts", "time", "timestamp", "stamp", "sec", "secs", "seconds"};
  const Words frames{"frame", "image", "img", "depth", "scan", "cloud"};
  const bool is_alone = parts.size() == 1;
  if (cells.are_files && (cells.differ || is_alone))
    return {"name", has_one_of(parts, {"depth", "scan", "cloud"}) ? 4 : 3};
  if (is_alone && has({"name", "file", "filename", "image"}, parts[0]))
    return cells.differ || !cells.are_numbers ? Key{"name", 2} : Key{};
  if (has({"nsec", "nsecs", "nanosec", "nanosecs", "nanoseconds"}, parts.back())) return {"ns", 1};
  // In what ROS writes, the header's stamp is when it was measured, and the other when it arrived.
  if (has(times, parts.back()) && has(parts, "header")) return {"t", 3};
  if (is_alone && has(times, parts[0])) return {"t", 2};
  if (cells.are_numbers && has({"sec", "secs"}, parts.back())) return {"t", 1};
  if (!cells.differ) return {};
  if (cells.are_numbers && has(times, parts.back())) return {"t", 1};
  if (!has_one_of(parts, frames)) return {};
  if (has({"name", "file", "filename", "path"}, parts.back())) return {"name", 1};
  const bool is_id = is_alone ? parts[0] == "frame"
                              : has({"id", "idx", "index", "no", "num", "number"}, parts.back());
  return is_id && cells.are_numbers ? Key{"id", 1} : Key{};
}

Words words_in_header(const Table& table, const Table::Row& header) {
  std::vector<Heading> headings;
  for (const std::string_view field : header.fields) {
    if (field.find_first_of("[(") != 0) {
      headings.emplace_back(field);
    } else if (!headings.empty()) {  // A unit, set apart by a blank.
      headings.back().unit = Heading(field).unit;
    }
  }
  Words words;
  for (const Heading& heading : headings)
    words.push_back(has(words, heading.pose_word()) ? "_" : heading.pose_word());
  if (rotation_in(words) == nullptr) return {};

  const Words& rotation = *rotation_in(words);
  std::vector<Key> keys(words.size());
  for (std::size_t i = 0; i < words.size(); ++i) {
    if (has(rotation, words[i]) || has({"x", "y", "z"}, words[i])) continue;
    words[i] = "_";
    if (i < table.rows()[0].fields.size()) keys[i] = key_of(headings[i], Cells(table, i));
  }
  for (const std::string word : {"name", "id", "t", "ns"}) {
    const auto rank = [&](const Key& key) { return key.word == word ? key.rank : 0; };
    const auto best = std::max_element(keys.begin(), keys.end(),
                                       [&](auto& a, auto& b) { return rank(a) < rank(b); });
    if (rank(*best) > 0) words[static_cast<std::size_t>(best - keys.begin())] = word;
  }
  // Nanoseconds go with the seconds just before them, or else are the whole time.
  if (const auto ns = std::find(words.begin(), words.end(), "ns");
      ns != words.end() && (ns == words.begin() || ns[-1] != "t"))
    *ns = has(words, "t") ? "_" : "t";
  while (words.size() > table.rows()[0].fields.size() && words.back() == "_")
    words.pop_back();  // A remark.
  return words;
}

std::string format_by_count(const Table::Row& row) {
  const std::string lead = parse_number(row.fields[0]) ? "t " : "name ";
  const std::size_t count = row.fields.size();
  if (count == 7 || count == 8) return (count == 8 ? lead : "") + "x y z qx qy qz qw";
  return (count == 13 || count == 17 ? lead : "") + "matrix";
}

}  // namespace

Words words_of(const std::string& format) {
  std::istringstream text(lower_case(format));
  Words words;
  for (std::string word; text >> word;) words.push_back(word);
  return words;
}

const Words* rotation_in(const Words& format) {
  const auto has_all = [&](const Words& words) {
    return std::all_of(words.begin(), words.end(),
                       [&](const std::string& word) { return has(format, word); });
  };
  const auto* found = std::find_if(kRotations.begin(), kRotations.end(), has_all);
  return found != kRotations.end() && has_all({"x", "y", "z"}) ? found : nullptr;
}

std::string format_of(const Table& table) {
  for (auto header = table.headings().rbegin(); header != table.headings().rend(); ++header) {
    std::string format;
    for (const std::string& word : words_in_header(table, *header))
      format += (format.empty() ? "" : " ") + word;
    if (!format.empty()) return format;
  }
  return format_by_count(table.rows()[0]);
}

}  // namespace gpblox::apps

#include "apps/io/class_file.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "apps/io/text.hpp"
#include "gpblox/error.hpp"

namespace gpblox::apps {
namespace {

bool is_whole_up_to(double value, double most) {
  return value >= 0 && value <= most && value == std::floor(value);
}

/// Where the id, red, green and blue are. A header may put them in any order.
struct ClassColumns {
  std::size_t id = 0;
  std::optional<std::size_t> name;
  std::vector<std::size_t> rgb;
};

std::optional<ClassColumns> named_class_columns(const Table& table) {
  if (table.headings().empty()) return std::nullopt;
  const auto& fields = table.headings().back().fields;
  const auto column = [&](std::initializer_list<const char*> names) -> std::optional<std::size_t> {
    for (const char* name : names) {
      for (std::size_t i = 0; i < fields.size(); ++i) {
        if (lower_case(fields[i]) == name) return i;
      }
    }
    return std::nullopt;
  };
  const auto id = column({"id", "class_id", "index"});
  const auto red = column({"red", "r"});
  const auto green = column({"green", "g"});
  const auto blue = column({"blue", "b"});
  ClassColumns columns{id.value_or(0), column({"name", "class", "label"}), {}};
  if (red && green && blue) columns.rgb = {*red, *green, *blue};
  if (!id && columns.name == 0) columns.name.reset();
  return columns.name || !columns.rgb.empty() ? std::optional(columns) : std::nullopt;
}

ClassColumns columns_by_count(const Table& table, const Table::Row& row) {
  const std::size_t count = row.fields.size();
  if (count == 2) return {0, 1, {}};
  if (count == 4) return {0, std::nullopt, {1, 2, 3}};
  if (count != 5) table.fail(row, "write it as id,name or id,name,red,green,blue");
  return {0, 1, {2, 3, 4}};
}

}  // namespace

std::string ClassTable::name(Label label) const {
  const auto found = names.find(label);
  return found == names.end() ? std::to_string(label) : found->second;
}

Rgb ClassTable::color(Label label) const {
  if (const auto found = colors.find(label); found != colors.end()) return found->second;
  if (label == 0) return {200, 200, 200};
  // Hues a golden angle apart, so that near ids differ most, at three levels of lightness.
  const auto channel = [&](double phase) {
    return static_cast<std::uint8_t>(135 + 18 * (label % 3) +
                                     82 * std::cos(2.39996 * label + phase));
  };
  return {channel(0), channel(2.094), channel(4.189)};
}

Label ClassTable::find(const std::string& name_or_number) const {
  for (const auto& [label, known] : names) {
    if (lower_case(known) == lower_case(name_or_number)) return label;
  }
  const double number = parse_number(name_or_number).value_or(-1);
  if (is_whole_up_to(number, 0xFFFF)) return static_cast<Label>(number);
  throw InputError("there is no class '" + name_or_number +
                   "'; give its number, or its name in --classes");
}

ClassTable read_classes(const Table& table) {
  if (table.rows().empty())
    throw FileError(table.path().string() + ": it has no classes; write id,name on each line");
  const std::optional<ClassColumns> named = named_class_columns(table);
  ClassTable classes;
  std::set<Label> seen;
  for (const Table::Row& row : table.rows()) {
    const auto whole = [&](std::size_t column, int most) {
      const double value = table.number(row, column);
      if (!is_whole_up_to(value, most)) {
        table.fail(row, "'" + std::string(row.fields[column]) +
                            "' must be a whole number from 0 to " + std::to_string(most));
      }
      return static_cast<int>(value);
    };
    if (named && row.fields.size() > table.headings().back().fields.size()) {
      table.fail(row,
                 "it has more values than the header; put a name with blanks or commas in quotes");
    }
    const ClassColumns columns = named ? *named : columns_by_count(table, row);
    const auto label = static_cast<Label>(whole(columns.id, 0xFFFF));
    if (!seen.insert(label).second)
      table.fail(row, "class " + std::to_string(label) + " is listed twice");
    if (columns.name && *columns.name < row.fields.size())
      classes.names[label] = row.fields[*columns.name];
    if (columns.rgb.empty()) continue;
    const auto channel = [&](std::size_t i) {
      return static_cast<std::uint8_t>(whole(columns.rgb[i], 255));
    };
    classes.colors[label] = {channel(0), channel(1), channel(2)};
  }
  return classes;
}

}  // namespace gpblox::apps

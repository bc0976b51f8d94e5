#include "apps/io/points_file.hpp"

#include <algorithm>
#include <array>
#include <optional>

#include "apps/io/text.hpp"

namespace gpblox::apps {
namespace {

struct Columns {
  std::array<std::size_t, 3> xyz{0, 1, 2};
  std::size_t count = 3;
};

/// Finds headers such as "x", "X (m)" and "x_m".
std::optional<Columns> columns_of(const Table& table, const Table::Row& heading, int dimensions) {
  Columns columns{{}, heading.fields.size()};
  std::array<int, 3> found{};
  std::string other_unit;
  for (std::size_t i = 0; i < heading.fields.size(); ++i) {
    std::string name = lower_case(heading.fields[i]);
    const auto is_punctuation = [](char c) {
      return std::string_view(" _()[]/").find(c) != std::string_view::npos;
    };
    name.erase(std::remove_if(name.begin(), name.end(), is_punctuation), name.end());
    if (name.empty() || name[0] < 'x' || name[0] > 'z') continue;
    const std::string unit = name.substr(1);
    if (unit == "mm" || unit == "cm" || unit == "km" || unit == "ft" || unit == "in") {
      other_unit = unit;
    } else if (!unit.empty() && unit != "m") {
      continue;
    }
    const auto axis = static_cast<std::size_t>(name[0] - 'x');
    columns.xyz[axis] = i;
    ++found[axis];
  }
  if (dimensions == 2) found[2] = 1;
  if (std::count(found.begin(), found.end(), 0) != 0) return std::nullopt;
  if (found != std::array{1, 1, 1}) table.fail(heading, "x, y or z heads two columns; rename one");
  if (!other_unit.empty()) {
    table.fail(heading, "the points are in " + other_unit + "; convert them to metres");
  }
  return columns;
}

}  // namespace

std::vector<Eigen::Vector3d> read_points(const Table& table, int dimensions) {
  std::optional<Columns> named;
  for (auto heading = table.headings().rbegin(); !named && heading != table.headings().rend();) {
    named = columns_of(table, *heading++, dimensions);
  }
  if (!named && table.rows().empty() && !table.headings().empty()) {
    table.fail(table.headings().front(), "there are no points; write one x,y,z per line");
  }
  Columns columns = named.value_or(Columns());
  if (!named && dimensions == 2 && !table.rows().empty() && table.rows()[0].fields.size() == 2)
    columns.count = 2;
  std::vector<Eigen::Vector3d> points;
  points.reserve(table.rows().size());
  for (const Table::Row& row : table.rows()) {
    if (row.fields.size() > columns.count) {
      table.fail(row, "it has " + std::to_string(row.fields.size()) + " values, not " +
                          std::to_string(columns.count) +
                          "; name every column in a header line, and use decimal points");
    }
    const auto [x, y, z] = columns.xyz;
    const Eigen::Vector3d point{table.number(row, x), table.number(row, y),
                                dimensions == 2 ? 0 : table.number(row, z)};
    points.push_back(point);
  }
  return points;
}

}  // namespace gpblox::apps

// The commands that read a map.
#include <array>
#include <charconv>
#include <iostream>

#include "apps/cli/steps.hpp"
#include "apps/io/points_file.hpp"
#include "apps/io/text.hpp"

namespace gpblox::apps {
namespace {

Mapper load(const Arguments& arguments) {
  return announced(Mapper::load(arguments.map, arguments.config.execution));
}

constexpr std::array<const char*, 10> kColumns{"x",  "y",  "z",  "distance", "variance",
                                               "gx", "gy", "gz", "label",    "label_probability"};

/// Calls `visit` with each value of a row, in the order of kColumns.
template <class Visit>
void visit_row(const Eigen::Vector3d& point, const Answer& answer, Visit visit) {
  for (const double coordinate : point) visit(coordinate);
  visit(answer.distance_m);
  visit(answer.variance_m2);
  for (const float slope : answer.gradient) visit(slope);
  visit(0);
  visit(std::numeric_limits<float>::quiet_NaN());
}

std::string to_csv(const std::vector<Eigen::Vector3d>& points, const std::vector<Answer>& answers) {
  std::string csv;
  for (const char* column : kColumns) csv.append(column).append(",");
  csv.back() = '\n';
  for (std::size_t i = 0; i < points.size(); ++i) {
    visit_row(points[i], answers[i], [&](auto value) {
      std::array<char, 32> text{};
      csv.append(text.data(), std::to_chars(text.begin(), text.end(), value).ptr).append(",");
    });
    csv.back() = '\n';
  }
  return csv;
}

Report to_json(const std::vector<Eigen::Vector3d>& points, const std::vector<Answer>& answers) {
  Report rows = Report::array();
  for (std::size_t i = 0; i < points.size(); ++i) {
    Report& row = rows.emplace_back();
    const auto* column = kColumns.begin();
    visit_row(points[i], answers[i], [&](auto value) { row[*column++] = value; });
  }
  return {{"answers", std::move(rows)}};
}

Report corner_of(const Eigen::Vector3d& point) {
  return {rounded(point.x()), rounded(point.y()), rounded(point.z())};
}

}  // namespace

Report run_mesh(const Arguments& arguments) {
  check_output(arguments.out, {arguments.map});
  return write_mesh(mesh_of(load(arguments), arguments), arguments.out);
}

Report run_render(const Arguments& arguments) {
  check_output(arguments.out, {arguments.map});
  return write_picture(mesh_of(load(arguments), arguments), arguments, arguments.out);
}

Report run_query(const Arguments& arguments) {
  if (!arguments.out.empty()) check_output(arguments.out, {arguments.map});
  const Mapper mapper = load(arguments);
  const auto points = read_points(Table(arguments.points == "-" ? "/dev/stdin" : arguments.points));
  const std::vector<Answer> answers = insist(mapper, [&] { return mapper.query(points); });
  if (!arguments.out.empty()) {
    write_file(arguments.out, to_csv(points, answers));
    const auto known = std::count_if(answers.begin(), answers.end(), std::mem_fn(&Answer::known));
    return {{"csv", arguments.out.string()}, {"points", points.size()}, {"known", known}};
  }
  if (arguments.json) return to_json(points, answers);
  std::cout << to_csv(points, answers);
  return {};
}

Report run_info(const Arguments& arguments) {
  const Mapper mapper = load(arguments);
  const MapInfo info = mapper.info();
  Report report{{"voxel", mapper.config().voxel_size_m},
                {"points", info.points},
                {"training_points", info.training_points},
                {"leaves", info.leaves},
                {"classes", 0},
                {"color", info.has_color},
                {"digest", mapper.digest()}};
  if (!info.bounds_m.isEmpty()) {
    report["min_m"] = corner_of(info.bounds_m.min());
    report["max_m"] = corner_of(info.bounds_m.max());
  }
  for (const auto& [name, value] : mapper.config().saved_settings()) {
    report["settings"][name] = parse_number(value) ? Report::parse(value) : Report(value);
  }
  return report;
}

}  // namespace gpblox::apps

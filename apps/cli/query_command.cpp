#include <array>
#include <charconv>
#include <iostream>

#include "apps/cli/steps.hpp"
#include "apps/io/points_file.hpp"
#include "engine/internal/file.hpp"

namespace gpblox::apps {
namespace {

struct Results {
  std::vector<Eigen::Vector3d> points;
  std::vector<Answer> answers;
  /// For --distribution.
  std::vector<Label> classes;
  std::vector<std::vector<ClassProbability>> probabilities;

  std::vector<std::string> columns() const {
    std::vector<std::string> names{"x",  "y",  "z",  "distance", "variance",
                                   "gx", "gy", "gz", "label",    "label_probability"};
    for (const Label label : classes) names.push_back("p_" + std::to_string(label));
    return names;
  }

  /// Calls `visit` with each value of a row, in the order of columns().
  template <class Visit>
  void visit_row(std::size_t row, Visit visit) const {
    const Answer& answer = answers[row];
    for (const double coordinate : points[row]) visit(coordinate);
    visit(answer.distance_m);
    visit(answer.variance_m2);
    for (const float slope : answer.gradient) visit(slope);
    visit(answer.label);
    visit(answer.label_probability);
    for (const Label label : classes) {
      float probability = probabilities[row].empty() ? NAN : 0;
      for (const ClassProbability& one : probabilities[row]) {
        if (one.label == label) probability = one.probability;
      }
      visit(probability);
    }
  }
};

Results ask(const Mapper& mapper, const Arguments& arguments,
            const std::vector<Eigen::Vector3d>& points) {
  Results results{points, {}, {}, {}};
  if (arguments.to_class.empty()) {
    results.answers = mapper.query(points);
  } else {
    const Label label = arguments.classes.value_or(ClassTable()).find(arguments.to_class);
    const std::vector<Label> present = mapper.info().classes;
    if (std::count(present.begin(), present.end(), label) == 0) {
      throw InputError(arguments.map.string() + ": it has no class " + arguments.to_class +
                       "; 'gpblox info' lists its classes");
    }
    results.answers = mapper.distance_to_class(label, points);
  }
  if (arguments.distribution) {
    results.classes = mapper.info().classes;
    results.probabilities = mapper.class_probabilities(points);
  }
  return results;
}

std::string to_csv(const Results& results) {
  std::string csv;
  for (const std::string& column : results.columns()) csv.append(column).append(",");
  csv.back() = '\n';
  for (std::size_t i = 0; i < results.points.size(); ++i) {
    results.visit_row(i, [&](auto value) {
      std::array<char, 32> text{};
      csv.append(text.data(), std::to_chars(text.begin(), text.end(), value).ptr).append(",");
    });
    csv.back() = '\n';
  }
  return csv;
}

Report to_json(const Results& results) {
  const std::vector<std::string> columns = results.columns();
  Report rows = Report::array();
  for (std::size_t i = 0; i < results.points.size(); ++i) {
    Report& row = rows.emplace_back();
    auto column = columns.begin();
    results.visit_row(i, [&](auto value) { row[*column++] = value; });
  }
  return {{"answers", std::move(rows)}};
}

}  // namespace

Report run_query(const Arguments& arguments) {
  check_outputs(arguments, {arguments.out});
  const Mapper mapper = load_map(arguments.map, arguments);
  const auto points = read_points(Table(arguments.points == "-" ? "/dev/stdin" : arguments.points),
                                  mapper.config().dimensions);
  const Results results = insist(mapper, [&] { return ask(mapper, arguments, points); });
  if (!arguments.out.empty()) {
    write_file(arguments.out, to_csv(results));
    const auto known =
        std::count_if(results.answers.begin(), results.answers.end(), std::mem_fn(&Answer::known));
    return {{"csv", arguments.out.string()}, {"points", points.size()}, {"known", known}};
  }
  if (arguments.json) return to_json(results);
  std::cout << to_csv(results);
  return {};
}

}  // namespace gpblox::apps

#include "apps/frontend/report.hpp"

#include <cmath>
#include <iomanip>
#include <iostream>

namespace gpblox::apps {
namespace {

/// Paths need not be valid UTF-8.
std::string dump(const Report& value) {
  return value.dump(-1, ' ', false, Report::error_handler_t::replace);
}

void print_lines(const Report& report, int indent) {  // NOLINT(misc-no-recursion)
  constexpr int kValueColumn = 26;
  for (const auto& [key, value] : report.items()) {
    std::cout << std::string(static_cast<std::size_t>(indent), ' ');
    if (value.is_object()) {
      std::cout << key << '\n';
      print_lines(value, indent + 2);
    } else {
      std::cout << std::left << std::setw(kValueColumn - indent) << key << ' '
                << (value.is_string() ? value.get<std::string>() : dump(value)) << '\n';
    }
  }
}

}  // namespace

void print_report(const Report& report, bool as_json) {
  if (report.is_null()) return;
  if (as_json) {
    std::cout << dump(report) << '\n';
  } else {
    print_lines(report, 0);
  }
}

double rounded(double value) { return std::round(1000 * value) / 1000; }

}  // namespace gpblox::apps

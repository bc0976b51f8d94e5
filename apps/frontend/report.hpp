#pragma once

#include <nlohmann/json.hpp>

namespace gpblox::apps {

/// What a command found, for stdout.
using Report = nlohmann::ordered_json;

/// One JSON object, or a line per key for people.
void print_report(const Report& report, bool as_json);

/// To three decimals, which is all that a timing or a length in metres deserves.
double rounded(double value);

}  // namespace gpblox::apps

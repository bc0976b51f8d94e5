#pragma once

#include <map>
#include <string>

#include "apps/io/table.hpp"
#include "gpblox/frame.hpp"

namespace gpblox::apps {

/// Names and colours of classes. Those that it lacks get a number and a colour of our choosing.
struct ClassTable {
  std::map<Label, std::string> names;
  std::map<Label, Rgb> colors;

  std::string name(Label label) const;
  Rgb color(Label label) const;

  /// By name, in any case, or by number. Throws InputError.
  Label find(const std::string& name_or_number) const;
};

/// Rows of `id, name`, `id, name, red, green, blue` or `id, red, green, blue`.
ClassTable read_classes(const Table& table);

}  // namespace gpblox::apps

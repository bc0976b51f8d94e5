#pragma once

#include <string>
#include <vector>

namespace gpblox::apps {

struct Curve {
  std::string name;
  std::vector<double> x, y;
  bool dashed = false;
};

/// Line charts whose y axes start at zero.
struct Panel {
  std::string title;
  std::string x_label;
  std::vector<Curve> curves;
  bool log_x = false;
};

/// Panels in a grid, as SVG. The legend is that of the first.
std::string plot_svg(const std::vector<Panel>& panels, std::size_t columns);

}  // namespace gpblox::apps

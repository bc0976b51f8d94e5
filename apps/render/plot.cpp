#include "apps/render/plot.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <set>
#include <sstream>

namespace gpblox::apps {
namespace {

constexpr double kPanelWidth = 400;
constexpr double kPanelHeight = 280;
constexpr double kLeft = 60, kRight = 380, kTop = 35, kBottom = 230;
constexpr std::size_t kMostInLegend = 10;

std::string stroke_of(const Curve& curve, std::size_t number) {
  constexpr std::array kColors{"#1f6fb4", "#e07b1a", "#2f9e55", "#c8383c",
                               "#8460b8", "#7f5a4c", "#555555"};
  return std::string(" fill='none' stroke-width='1.8' stroke='") +
         kColors[number % kColors.size()] + (curve.dashed ? "' stroke-dasharray='5 4'" : "'");
}

void put_text(std::ostream& out, double x, double y, const char* anchor, const std::string& text) {
  out << "<text x='" << x << "' y='" << y << "' text-anchor='" << anchor << "'>" << text
      << "</text>\n";
}

std::string tick_label(double value) {
  std::ostringstream text;
  text << value;
  return text.str();
}

/// Round numbers from 0 to at least `most`.
std::vector<double> ticks_to(double most) {
  const double rough = (most > 0 ? most : 1) / 5;
  const double decade = std::pow(10, std::floor(std::log10(rough)));
  const double step = decade * (rough <= decade       ? 1
                                : rough <= 2 * decade ? 2
                                : rough <= 5 * decade ? 5
                                                      : 10);
  std::vector<double> ticks{0, step};
  while (ticks.back() < most * (1 - 1e-9))
    ticks.push_back(step * static_cast<double>(ticks.size()));
  return ticks;
}

void put_panel(std::ostream& out, const Panel& panel) {
  std::set<double> xs;
  double highest = 0;
  for (const Curve& curve : panel.curves) {
    xs.insert(curve.x.begin(), curve.x.end());
    for (const double y : curve.y) highest = std::max(highest, y);
  }
  if (xs.empty()) return;
  const std::vector<double> y_ticks = ticks_to(highest);
  const std::vector<double> x_ticks = panel.log_x || xs.size() <= 7
                                          ? std::vector<double>(xs.begin(), xs.end())
                                          : ticks_to(*xs.rbegin());
  const auto scaled = [&](double x) { return panel.log_x ? std::log(x) : x; };
  const auto across = [&](double x) {
    const double first = scaled(x_ticks.front());
    return kLeft +
           (kRight - kLeft) * (scaled(x) - first) / std::max(scaled(x_ticks.back()) - first, 1e-12);
  };
  const auto up = [&](double y) { return kBottom - (kBottom - kTop) * y / y_ticks.back(); };

  put_text(out, (kLeft + kRight) / 2, kTop - 14, "middle",
           "<tspan font-weight='bold'>" + panel.title + "</tspan>");
  put_text(out, (kLeft + kRight) / 2, kBottom + 36, "middle", panel.x_label);
  for (const double y : y_ticks) {
    out << "<path stroke='#ddd' d='M" << kLeft << ' ' << up(y) << 'H' << kRight << "'/>\n";
    put_text(out, kLeft - 6, up(y) + 4, "end", tick_label(y));
  }
  for (const double x : x_ticks) put_text(out, across(x), kBottom + 17, "middle", tick_label(x));
  for (std::size_t c = 0; c < panel.curves.size(); ++c) {
    const Curve& curve = panel.curves[c];
    out << "<polyline" << stroke_of(curve, c) << " points='";
    for (std::size_t i = 0; i < curve.x.size(); ++i)
      out << across(curve.x[i]) << ',' << up(curve.y[i]) << ' ';
    out << "'/>\n";
  }
}

}  // namespace

std::string plot_svg(const std::vector<Panel>& panels, std::size_t columns) {
  const std::vector<Curve>& legend = panels.front().curves;
  const std::size_t entries = std::min(legend.size(), kMostInLegend);
  const auto place = [](std::size_t index, std::size_t per_row, double width, double height) {
    const std::size_t row = index / per_row;
    return std::pair(width * static_cast<double>(index % per_row),
                     height * static_cast<double>(row));
  };
  const double legend_top =
      place(panels.size() - 1, columns, 0, kPanelHeight).second + kPanelHeight + 10;
  std::ostringstream out;
  out << "<svg xmlns='http://www.w3.org/2000/svg' font-family='sans-serif' font-size='12' width='"
      << kPanelWidth * static_cast<double>(columns) << "' height='"
      << legend_top + place(entries - 1, 2 * columns, 0, 20).second + 20
      << "'>\n<rect width='100%' height='100%' fill='white'/>\n";
  for (std::size_t i = 0; i < panels.size(); ++i) {
    const auto [x, y] = place(i, columns, kPanelWidth, kPanelHeight);
    out << "<g transform='translate(" << x << ' ' << y << ")'>\n";
    put_panel(out, panels[i]);
    out << "</g>\n";
  }
  for (std::size_t i = 0; i < entries; ++i) {
    const auto [x, y] = place(i, 2 * columns, 180, 20);
    out << "<path" << stroke_of(legend[i], i) << " d='M" << kLeft + x << ' ' << legend_top + y
        << "h24'/>\n";
    put_text(out, kLeft + x + 30, legend_top + y + 4, "start", legend[i].name);
  }
  return out.str() + "</svg>\n";
}

}  // namespace gpblox::apps

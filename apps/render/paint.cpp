#include "apps/render/paint.hpp"

#include <algorithm>
#include <cmath>

namespace gpblox::apps {
namespace {

Rgb heat(double share) {
  static const std::array<Eigen::Vector3d, 4> stops{
      {{48, 40, 120}, {40, 130, 160}, {100, 196, 100}, {252, 228, 50}}};
  const double at = std::clamp(share, 0.0, 0.999) * 3;
  const auto stop = static_cast<std::size_t>(at);
  const auto color = (stops[stop] + (at - std::floor(at)) * (stops[stop + 1] - stops[stop]))
                         .cast<std::uint8_t>()
                         .eval();
  return {color.x(), color.y(), color.z()};
}

double log_deviation(const Vertex& vertex) {
  return 0.5 * std::log(std::max(1e-20F, vertex.variance_m2));
}

}  // namespace

void paint_plain(Mesh& mesh, Rgb color) {
  for (Vertex& vertex : mesh.vertices) vertex.color = color;
}

std::map<Label, Rgb> paint_classes(Mesh& mesh, const ClassTable& classes) {
  std::map<Label, Rgb> used;
  for (Vertex& vertex : mesh.vertices) {
    if (used.count(vertex.label) == 0) used[vertex.label] = classes.color(vertex.label);
    vertex.color = used[vertex.label];
  }
  return used;
}

std::pair<double, double> paint_variance(Mesh& mesh) {
  std::vector<double> all(mesh.vertices.size());
  std::transform(mesh.vertices.begin(), mesh.vertices.end(), all.begin(), log_deviation);
  std::sort(all.begin(), all.end());
  const double low = all[all.size() / 50];
  const double high = all[all.size() - 1 - all.size() / 50];
  for (Vertex& vertex : mesh.vertices)
    vertex.color = heat((log_deviation(vertex) - low) / std::max(high - low, 1e-9));
  return {std::exp(low), std::exp(high)};
}

}  // namespace gpblox::apps

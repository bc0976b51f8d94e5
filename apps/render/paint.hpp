// Ways to set the colours of a mesh's vertices.
#pragma once

#include <map>

#include "apps/io/class_file.hpp"
#include "gpblox/mesh.hpp"

namespace gpblox::apps {

enum class Paint {
  kShaded,  ///< The map's own colours.
  kPlain,
  kClass,
  kVariance,
};

void paint_plain(Mesh& mesh, Rgb color);

/// Returns the colours that it used.
std::map<Label, Rgb> paint_classes(Mesh& mesh, const ClassTable& classes);

/// Dark blue to yellow over the middle 96 % of the standard deviations, on a log scale. Returns
/// those at the two ends, in metres. The mesh must not be empty.
std::pair<double, double> paint_variance(Mesh& mesh);

}  // namespace gpblox::apps

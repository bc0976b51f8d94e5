#pragma once

#include <vector>

#include "host/gp/cache.hpp"
#include "kernels/positions.hpp"

namespace gpblox::host {

/// One class's GP at a point on the surface.
struct ClassEvidence {
  Label label;
  double mean;
  double variance;
  double probability;
};

/// The paper's Proposition 2: given that some class's distance is zero, each has a probability
/// proportional to its density at zero. Works in log space, where those densities do not underflow.
void set_class_probabilities(kernels::Span<ClassEvidence> classes);

/// The classes at each of many points, in order of label.
struct ClassPosterior {
  std::vector<std::size_t> ends;
  std::vector<ClassEvidence> entries;

  kernels::Span<const ClassEvidence> at(std::size_t point) const {
    if (entries.empty()) return {};
    const std::size_t first = point == 0 ? 0 : ends[point - 1];
    return {entries.data() + first, ends[point] - first};
  }

  /// Null if there is none.
  const ClassEvidence* best(std::size_t point) const;
};

/// Writes a layer's posterior, with variances, at positions in voxels.
using Predictor =
    std::function<void(LayerGp&, kernels::Span<const kernels::Double3>, kernels::Prediction*)>;

/// A position off the surface gets the class of the surface that `geometry` measures to: each
/// class's mean is taken relative to that distance. Only the classes present there are asked.
ClassPosterior classify(GpCache& gp, const kernels::Positions& positions,
                        const kernels::Prediction* geometry, const Predictor& predict);

}  // namespace gpblox::host

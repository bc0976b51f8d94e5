#include "engine/src/class_surface.hpp"

#include <numeric>

#include "host/class_posterior.hpp"

namespace gpblox {

using Eigen::Vector3d;

namespace {

/// Discs from neighbouring grid points leave no gaps at this radius.
constexpr double kDiscRadius = 0.7;

}  // namespace

ClassSurface::ClassSurface(host::Map& map, host::Label label) {
  host::Layer* layer = map.class_layer(label);
  if (layer == nullptr) return;
  std::vector<kernels::Double3> points;
  for (const kernels::BlockMask& block : layer->training_points()) {
    kernels::for_each_bit(block.mask, [&](int bit) {
      points.push_back((first_point(block.key) + kernels::offset_of(bit)).cast<double>());
    });
  }
  std::vector<kernels::Prediction> geometry(points.size());
  map.geometry().predict(points, kernels::Moment::kMean, geometry);
  const host::ClassPosterior classes = host::classify(map, points, geometry);

  std::vector<Eigen::AlignedBox3d> boxes;
  for (std::size_t i = 0; i < points.size(); ++i) {
    const host::ClassEvidence* best = classes.best(i);
    const kernels::Prediction& at = geometry[i];
    const Vector3d gradient(at.gradient.x, at.gradient.y, at.gradient.z);
    if (best == nullptr || best->label != label || std::abs(at.mean) > 0.6 || gradient.norm() < 0.3)
      continue;
    const Vector3d normal = gradient.normalized();
    const Vector3d centre = Vector3d(points[i].x, points[i].y, points[i].z) - at.mean * normal;
    discs_.push_back({centre, normal});
    boxes.emplace_back(centre.array() - kDiscRadius, centre.array() + kDiscRadius);
  }
  std::vector<int> numbers(discs_.size());
  std::iota(numbers.begin(), numbers.end(), 0);
  tree_.init(numbers.begin(), numbers.end(), boxes.begin(), boxes.end());
}

std::optional<Vector3d> ClassSurface::offset_to(const Vector3d& position) const {
  if (discs_.empty() || !position.allFinite()) return std::nullopt;
  struct Search {
    using Scalar = double;
    const std::vector<Disc>& discs;
    Vector3d position;
    Vector3d best = Vector3d::Constant(HUGE_VAL);

    double minimumOnVolume(const Eigen::AlignedBox3d& box) const {
      return box.squaredExteriorDistance(position);
    }

    double minimumOnObject(int number) {
      const Disc& disc = discs[static_cast<std::size_t>(number)];
      const Vector3d from_centre = position - disc.centre;
      const Vector3d aside = from_centre - disc.normal * disc.normal.dot(from_centre);
      const Vector3d offset =
          from_centre - aside * (kDiscRadius / std::max(aside.norm(), kDiscRadius));
      if (offset.squaredNorm() < best.squaredNorm()) best = offset;
      return offset.squaredNorm();
    }
  } search{discs_, position};
  Eigen::BVMinimize(tree_, search);
  return search.best;
}

}  // namespace gpblox

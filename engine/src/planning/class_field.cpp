#include "engine/src/planning/class_field.hpp"

#include <tbb/parallel_for_each.h>

#include <numeric>

namespace gpblox {

using Eigen::Vector3d;
using Eigen::Vector3f;
using kernels::Int3;

namespace {

/// Discs from grid points within kDiscReach of the surface leave no gaps at this radius.
constexpr float kDiscRadius = 0.7F;
constexpr float kDiscReach = 0.6F;

/// Calls `visit` on the objects of a tree that may be nearer than `best`, a squared distance that
/// `visit` lowers. Unlike Eigen's own search, it allocates nothing.
template <class Tree, class Vector, class Visit>
// NOLINTNEXTLINE(misc-no-recursion): as deep as a balanced tree.
void search_tree(const Tree& tree, int node, const Vector& point, const double& best,
                 Visit& visit) {
  typename Tree::VolumeIterator volume = nullptr, volumes_end = nullptr;
  typename Tree::ObjectIterator object = nullptr, objects_end = nullptr;
  tree.getChildren(node, volume, volumes_end, object, objects_end);
  for (; object != objects_end; ++object) visit(*object);
  std::array<std::pair<double, int>, 2> children{{{HUGE_VAL, 0}, {HUGE_VAL, 0}}};
  for (auto* child = children.begin(); volume != volumes_end; ++volume) {
    *child++ = {tree.getVolume(*volume).squaredExteriorDistance(point), *volume};
  }
  if (children[1] < children[0]) std::swap(children[0], children[1]);
  for (const auto& [squared, child] : children) {
    if (squared < best) search_tree(tree, child, point, best, visit);
  }
}

}  // namespace

void ClassField::update(World& world) {
  const std::uint64_t revision = world.changes().revision();
  if (revision == revision_) return;
  tree_ = {};
  world.pager().visit_chunks(world.changes().since(revision_),
                             [&](auto chunks) { rebuild(world, chunks); });
  std::vector<const Patch*> patches;
  std::vector<Eigen::AlignedBox3d> boxes;
  for (const auto& [key, patch] : patches_) {
    patches.push_back(&patch);
    boxes.push_back(patch.bounds.cast<double>().translated(patch.origin));
  }
  tree_.init(patches.begin(), patches.end(), boxes.begin(), boxes.end());
  revision_ = revision;
}

void ClassField::rebuild(World& world, kernels::Span<const Int3> chunks) {
  host::LayerGp& geometry = world.gp().geometry();
  std::vector<kernels::Double3> points;
  for (const Int3 chunk : chunks) {
    patches_.erase(chunk);
    const kernels::Box box = host::points_of(chunk);
    for_each_in_box(block_of(box.low), block_of(box.high), [&](Int3 key) {
      const host::TrainingBlock* block = geometry.training_block(key);
      kernels::for_each_bit(block == nullptr ? 0 : block->active, [&](int bit) {
        points.push_back((first_point(key) + kernels::offset_of(bit)).cast<double>());
      });
    });
  }
  std::vector<kernels::Prediction> posterior(points.size());
  const kernels::Positions positions = kernels::Positions::of(points);
  world.executor().query(geometry, positions, host::Need::kVarianceOnce, posterior.data());
  const host::ClassPosterior classes =
      world.executor().classify(world.gp(), positions, posterior.data());

  std::vector<Patch*> fresh;
  for (std::size_t i = 0; i < points.size(); ++i) {
    const kernels::Prediction& at = posterior[i];
    const Vector3f gradient(at.gradient.x, at.gradient.y, at.gradient.z);
    if (!(std::abs(at.mean) <= kDiscReach)) continue;
    if (classes.best(i) == nullptr || classes.best(i)->label != label_) continue;
    const Int3 chunk = nearest_point(points[i]) >> host::kChunkBits;
    Patch& patch = patches_[chunk];
    if (patch.discs.empty()) fresh.push_back(&patch);
    patch.origin = Vector3d(chunk.x, chunk.y, chunk.z) * host::kChunkSide;
    const Vector3f point =
        (Vector3d(points[i].x, points[i].y, points[i].z) - patch.origin).cast<float>();
    patch.discs.push_back({point - at.mean * gradient.normalized(), gradient.normalized(), at});
  }
  tbb::parallel_for_each(fresh, [](Patch* patch) {
    std::vector<int> numbers(patch->discs.size());
    std::iota(numbers.begin(), numbers.end(), 0);
    std::vector<Eigen::AlignedBox3f> boxes;
    for (const Disc& disc : patch->discs) {
      const Vector3f reach = kDiscRadius * (1 - disc.normal.array().square()).max(0).sqrt();
      patch->bounds.extend(boxes.emplace_back(disc.centre - reach, disc.centre + reach));
    }
    patch->tree.init(numbers.begin(), numbers.end(), boxes.begin(), boxes.end());
  });
}

std::optional<ClassField::Nearest> ClassField::nearest(const Vector3d& position) const {
  std::optional<Nearest> found;
  double best = HUGE_VAL;
  auto in_patch = [&](const Patch* patch) {
    const Vector3f local = (position - patch->origin).cast<float>();
    auto on_disc = [&](int number) {
      const Disc& disc = patch->discs[static_cast<std::size_t>(number)];
      const Vector3f from_centre = local - disc.centre;
      const Vector3f aside = from_centre - disc.normal * disc.normal.dot(from_centre);
      const Vector3f offset =
          from_centre - aside * (kDiscRadius / std::max(aside.norm(), kDiscRadius));
      if (!(offset.squaredNorm() < best)) return;
      best = offset.squaredNorm();
      found = {offset.cast<double>(), disc.posterior};
    };
    search_tree(patch->tree, patch->tree.getRootIndex(), local, best, on_disc);
  };
  if (!patches_.empty() && position.allFinite())
    search_tree(tree_, tree_.getRootIndex(), position, best, in_patch);
  return found;
}

}  // namespace gpblox

#include "engine/src/mesh/chunk_record.hpp"

namespace gpblox {

using kernels::Double3;
using kernels::Float3;
using kernels::Int3;

namespace {

/// A look is renewed once the evidence for it has grown or shrunk by this factor.
constexpr float kMostGrowth = 2;

/// Or once its vertex has moved this many voxels, if the tolerance is less.
constexpr float kLeastMoveForLook = 0.15F;

/// With the rim that its last cubes reach into.
constexpr int kBricksPerSide = host::kChunkSide / kernels::kBlockSide + 1;

/// Multiplying a lattice point by one of these, by subdivisions, divides it by a brick's side in
/// 2⁻¹².
constexpr std::array kInverses{0, 1024, 512, 342, 256};

/// Whether a class has by far the most evidence at a point, or no class has any.
bool is_undisputed(const host::GpCache& gp, Int3 point, Label label) {
  std::int64_t own = 0, others = 0;
  for (const Label one : gp.classes_near(point))
    (one == label ? own : others) += gp.layers().classes.at(one).at(point).weight;
  return others <= own / 3;
}

/// Reads a hash of the training points in blocks that mostly are the one before.
class TrainingHashes {
 public:
  explicit TrainingHashes(const host::LayerGp& layer) : layer_(layer) {}

  std::uint8_t of(Int3 key) {
    if (std::exchange(key_, key) == key) return hash_;
    const host::TrainingBlock* block = layer_.training_block(key);
    return hash_ = block == nullptr
                       ? 0
                       : static_cast<std::uint8_t>(block->active * 0x9E3779B97F4A7C15U >> 56);
  }

 private:
  const host::LayerGp& layer_;
  Int3 key_ = kernels::splat(INT32_MAX);
  std::uint8_t hash_ = 0;
};

int difference_of(Rgb a, Rgb b) {
  return std::max(
      {std::abs(a.red - b.red), std::abs(a.green - b.green), std::abs(a.blue - b.blue)});
}

/// The lattice point at the lower end of a vertex's edge, and that edge's axis.
std::pair<Int3, int> edge_at(Float3 position, int subdivisions) {
  // Marching cubes keeps vertices a thousandth of an edge off its ends.
  constexpr float kSlack = 4e-4F;
  const Float3 steps = position * static_cast<float>(subdivisions);
  const Int3 low = (steps + Float3{kSlack, kSlack, kSlack}).cast<int>();
  const Float3 rest = steps - low.cast<float>();
  return {low, rest.x > kSlack ? 0 : rest.y > kSlack ? 1 : 2};
}

}  // namespace

/// Finds the earlier mark that stands for a vertex. It must be asked in the order of the edges.
class ChunkRecord::Matcher {
 public:
  Matcher(const ChunkRecord& record, const std::vector<Mark>& earlier, float tolerance)
      : record_(record), earlier_(earlier), tolerance_(tolerance), next_(earlier.begin()) {}

  /// Null if the surface has moved. The least move across a lattice point puts vertices on other
  /// edges, so those that share an end count too.
  const Mark* find(const Mark& now) {
    while (next_ != earlier_.end() && next_->edge < now.edge) ++next_;
    if (next_ != earlier_.end() && next_->edge == now.edge)
      return is_near(*next_, now) ? &*next_ : nullptr;
    const auto [low, along] = edge_at(now.position, record_.grid_.subdivisions);
    for (int i = 0; i < 12; ++i) {
      const int axis = i % 3;
      const Int3 from = low + kernels::unit(along) * (i / 6) - kernels::unit(axis) * (i / 3 % 2);
      if (from[axis] < 0) continue;
      const std::uint32_t edge = record_.edge_from(from, axis);
      const auto found = std::partition_point(earlier_.begin(), earlier_.end(),
                                              [&](const Mark& mark) { return mark.edge < edge; });
      if (found != earlier_.end() && found->edge == edge && is_near(*found, now)) return &*found;
    }
    return nullptr;
  }

 private:
  bool is_near(const Mark& earlier, const Mark& now) const {
    const Eigen::Vector3f& normal = earlier.look.normal;
    return std::abs(dot(now.position - earlier.position,
                        Float3{normal.x(), normal.y(), normal.z()})) <= tolerance_;
  }

  const ChunkRecord& record_;
  const std::vector<Mark>& earlier_;
  float tolerance_;
  std::vector<Mark>::const_iterator next_;
};

/// Numbered in the order in which marching cubes gives vertices.
std::uint32_t ChunkRecord::edge_from(Int3 point, int axis) const {
  const int side = grid_.subdivisions * kernels::kBlockSide;

  const Int3 brick = point * kInverses[static_cast<std::size_t>(grid_.subdivisions)] >> 12;
  const Int3 within = point - brick * side;
  const int number = (brick.z * kBricksPerSide + brick.y) * kBricksPerSide + brick.x;
  return static_cast<std::uint32_t>(
      (((number * side + within.z) * side + within.y) * 3 + axis) * side + within.x);
}

ChunkRecord::Mark ChunkRecord::mark_at(Double3 vertex) const {
  const Float3 position = (vertex - host::points_of(grid_.chunk).low.cast<double>()).cast<float>();
  const auto [low, axis] = edge_at(position, grid_.subdivisions);
  return {edge_from(low, axis), position, {}, 0, 0, {}};
}

std::vector<std::uint32_t> ChunkRecord::survey(const Surface& surface, const World& world) {
  host::StoreReader<kernels::Moments> sums(world.layers().geometry);
  TrainingHashes hashes(world.gp().as_it_is(0));
  Matcher matcher(*this, looked_, std::max(grid_.tolerance, kLeastMoveForLook));
  std::vector<Mark> now;
  now.reserve(surface.vertices.size());
  std::vector<const Mark*> matches;
  matches.reserve(surface.vertices.size());
  // Leaves are mostly as large as blocks, and one factor serves all the vertices in its leaf.
  std::array<bool, std::size_t{kBricksPerSide} * kBricksPerSide * kBricksPerSide> is_stale{};
  const auto block_of_mark = [](const Mark& mark) {
    const Int3 block = block_of((mark.position + Float3{0.5F, 0.5F, 0.5F}).cast<int>());
    return kernels::index_of(block.x, block.z * kBricksPerSide + block.y, kBricksPerSide);
  };
  for (const Double3& vertex : surface.vertices) {
    Mark& mark = now.emplace_back(mark_at(vertex));
    const Int3 point =
        host::points_of(grid_.chunk).low + (mark.position + Float3{0.5F, 0.5F, 0.5F}).cast<int>();
    mark.weight = static_cast<float>(sums.at(point).weight);
    mark.training = hashes.of(block_of(point));
    bool& stale = is_stale[block_of_mark(mark)];
    const Mark* earlier = matches.emplace_back(stale ? nullptr : matcher.find(mark));
    if (world.config().dimensions == 2 && mark.position.z != 0)
      continue;  // Only the contour is given.
    stale = stale || earlier == nullptr ||
            (!world.layers().classes.empty() && mark.weight != earlier->weight &&
             !is_undisputed(world.gp(), point, earlier->look.label));
    if (stale || earlier->edge != mark.edge) continue;
    // A vertex halfway between two points may change from one to the other, and is then renewed
    // too.
    stale = std::max(mark.weight, earlier->weight) >
                kMostGrowth * std::min(mark.weight, earlier->weight) ||
            (earlier->look.is_marginal && mark.training != earlier->training);
  }
  std::vector<std::uint32_t> renewed;
  for (std::uint32_t i = 0; i < now.size(); ++i) {
    if (is_stale[block_of_mark(now[i])]) {
      renewed.push_back(i);
    } else if (matches[i] == nullptr) {
      now[i].look = {Eigen::Vector3f::Zero(), 0, 0, false, false};
    } else if (matches[i]->edge == now[i].edge) {
      now[i] = *matches[i];
    } else {
      now[i].look = matches[i]->look;
    }
  }
  looked_ = std::move(now);
  return renewed;
}

bool ChunkRecord::differs_from_given(const std::vector<Mark>& now) const {
  const auto is_covered = [&](const std::vector<Mark>& marks, const std::vector<Mark>& by) {
    Matcher matcher(*this, by, grid_.tolerance);
    return std::all_of(marks.begin(), marks.end(), [&](const Mark& mark) {
      const Mark* other = matcher.find(mark);
      return other != nullptr && (other->edge != mark.edge ||
                                  (other->look.label == mark.look.label &&
                                   static_cast<float>(difference_of(other->color, mark.color)) <=
                                       255 * grid_.tolerance));
    });
  };
  return !is_covered(now, given_) || !is_covered(given_, now);
}

std::optional<std::vector<Look>> ChunkRecord::settle(const Surface& surface, const World& world,
                                                     kernels::Span<const std::uint32_t> renewed,
                                                     const Look* looks) {
  kernels::prefetch(given_.data(), given_.size());
  for (const std::uint32_t i : renewed) looked_[i].look = *looks++;
  std::vector<bool> is_used(looked_.size());
  const auto use = [&](const auto& faces) {
    for (const auto& face : faces) {
      if (!std::all_of(face.begin(), face.end(),
                       [&](std::uint32_t i) { return looked_[i].look.is_sure; }))
        continue;
      for (const std::uint32_t i : face) is_used[i] = true;
    }
  };
  world.config().dimensions == 2 ? use(lower_edges(surface)) : use(surface.triangles);
  ColorReader colors(world.layers());
  const Double3 origin = host::points_of(grid_.chunk).low.cast<double>();
  std::vector<Mark> now;
  now.reserve(looked_.size());
  for (std::size_t i = 0; i < looked_.size(); ++i) {
    if (!is_used[i]) continue;
    Mark& mark = now.emplace_back(looked_[i]);
    mark.position = (surface.vertices[i] - origin).cast<float>();
    mark.color = colors.at(surface.vertices[i]);
  }
  if (std::exchange(was_given_, true) && !differs_from_given(now)) return std::nullopt;
  given_ = std::move(now);
  std::vector<Look> all;
  all.reserve(looked_.size());
  for (const Mark& mark : looked_) all.push_back(mark.look);
  return all;
}

}  // namespace gpblox

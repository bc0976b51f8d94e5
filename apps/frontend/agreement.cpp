#include "apps/frontend/agreement.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>

namespace gpblox::apps {
namespace {

using Eigen::Vector3f;

/// Directions along a face's edge, which makes them one to two degrees wide.
constexpr int kFaceSide = 64;
/// Empty ones around each face spare a test of bounds.
constexpr int kWidestPatch = 6;
constexpr int kRowCells = kFaceSide + 2 * kWidestPatch;
constexpr int kDirections = 6 * kRowCells * kRowCells;

/// As a share of the range: what ordinary noise and drift come to.
constexpr float kTolerance = 0.025F;

std::size_t direction_of(const Vector3f& point) {
  int axis = 0;
  const float largest = point.cwiseAbs().maxCoeff(&axis);
  const auto along = [&](int other) {
    return kWidestPatch +
           std::min(static_cast<int>((point[other % 3] / largest + 1) * (0.5F * kFaceSide)),
                    kFaceSide - 1);
  };
  const int cell =
      ((2 * axis + (point[axis] < 0 ? 1 : 0)) * kRowCells + along(axis + 1)) * kRowCells +
      along(axis + 2);
  return static_cast<std::size_t>(cell);
}

bool has_direction(const Vector3f& point) {
  return point.squaredNorm() > 1e-12F && point.squaredNorm() < 1e24F;
}

template <class Visit>
void for_each_around(std::size_t cell, int radius, Visit visit) {
  for (std::ptrdiff_t row = -radius; row <= radius; ++row) {
    for (std::ptrdiff_t column = -radius; column <= radius; ++column)
      visit(cell + static_cast<std::size_t>(row * kRowCells + column));
  }
}

/// The mean return in each direction that has one.
struct Directions {
  std::vector<std::int32_t> numbers = std::vector<std::int32_t>(kDirections, -1);
  std::vector<std::size_t> cells;
  std::vector<Vector3f> means;
  bool is_flat = true;

  explicit Directions(const std::vector<Vector3f>& points) {
    std::vector<float> counts;
    for (const Vector3f& point : points) {
      if (!has_direction(point)) continue;
      is_flat &= point.z() == 0;
      const std::size_t cell = direction_of(point);
      if (numbers[cell] < 0) {
        numbers[cell] = static_cast<std::int32_t>(cells.size());
        cells.push_back(cell);
        means.push_back(point);
        counts.push_back(0);
      }
      const auto number = static_cast<std::size_t>(numbers[cell]);
      means[number] += (point - means[number]) / ++counts[number];
    }
  }

  /// The smallest window that holds more than a line decides. Returns its radius, or 0 for no
  /// plane.
  int fit(std::size_t number, Glimpse::Patch& patch) const {
    const Vector3f middle = means[number];
    const float per_range = 1 / middle.norm();
    for (int radius = 1; radius <= kWidestPatch; ++radius) {
      Vector3f sum = Vector3f::Zero();
      Eigen::Matrix3f squares = Eigen::Matrix3f::Zero();
      float count = 0;
      for_each_around(cells[number], radius, [&](std::size_t cell) {
        if (numbers[cell] < 0) return;
        const Vector3f offset =
            (means[static_cast<std::size_t>(numbers[cell])] - middle) * per_range;
        sum += offset;
        squares += offset * offset.transpose();
        ++count;
      });
      if (count < (is_flat ? 4.0F : 7.0F)) continue;
      Eigen::Matrix3d spread =
          (squares / count - sum * sum.transpose() / (count * count)).cast<double>();
      if (is_flat) spread(2, 2) = spread.trace();  // A laser's lines are upright walls.
      Eigen::SelfAdjointEigenSolver<Eigen::Matrix3d> axes;
      const Eigen::Vector3d widths =
          axes.computeDirect(spread).eigenvalues().cwiseAbs().cwiseSqrt();
      if (widths[1] < 0.008) continue;
      const Vector3f normal = axes.eigenvectors().col(0).cast<float>();
      const float facing = normal.dot(middle) * per_range;
      // The two sides of an edge also lie in a plane, but that is seen edge-on.
      if (widths[0] > 0.2 * kTolerance || std::abs(facing) < 0.15F) return 0;
      patch = {middle, facing < 0 ? normal : -normal};
      return radius;
    }
    return 0;
  }
};

struct Votes {
  std::array<double, 3> seen{}, seen_through{};
  double closeness = 0;
  double looked = 0;

  /// Surfaces are sorted by how they face in the frame that `turn` leads to from the seer's.
  void add(const Glimpse& seer, const Glimpse& other, const Eigen::Isometry3f& seer_from_other,
           const Eigen::Matrix3f& turn) {
    constexpr std::size_t kEnough = 500;
    const std::vector<Glimpse::Patch>& patches = other.patches();
    for (std::size_t i = 0; i < patches.size(); i += 1 + patches.size() / kEnough) {
      ++looked;
      const Vector3f point = seer_from_other * patches[i].centre;
      const Glimpse::Patch* plane = seer.towards(point);
      if (plane == nullptr) continue;
      const float tolerance = kTolerance * (patches[i].centre.norm() + plane->centre.norm()) / 2;
      const float height = plane->normal.dot(point - plane->centre) / tolerance;
      std::size_t side = 0;
      (turn * plane->normal).cwiseAbs().maxCoeff(&side);
      if (height > 1) ++seen_through[side];
      if (std::abs(height) > 1 ||
          plane->normal.dot(seer_from_other.linear() * patches[i].normal) < 0.8F)
        continue;
      ++seen[side];
      closeness += 1 - std::abs(height);
    }
  }
};

}  // namespace

Glimpse::Glimpse(const std::vector<Vector3f>& points) : owners_(kDirections, -1) {
  const Directions all(points);
  std::vector<float> ranges;
  for (std::size_t number = 0; number < all.cells.size(); ++number) {
    ranges.push_back(all.means[number].norm());
    Patch patch;
    const int radius = all.fit(number, patch);
    if (radius == 0) continue;
    // It also speaks for the gaps between a sparse lidar's beams.
    for_each_around(all.cells[number], radius / 2, [&](std::size_t cell) {
      if (cell == all.cells[number] || all.numbers[cell] < 0)
        owners_[cell] = static_cast<std::int32_t>(patches_.size());
    });
    patches_.push_back(patch);
  }
  if (ranges.empty()) return;
  const auto middle = ranges.begin() + static_cast<std::ptrdiff_t>(ranges.size() / 2);
  std::nth_element(ranges.begin(), middle, ranges.end());
  range_m_ = *middle;
}

const Glimpse::Patch* Glimpse::towards(const Vector3f& point) const {
  const std::int32_t owner = has_direction(point) ? owners_[direction_of(point)] : -1;
  return owner < 0 ? nullptr : &patches_[static_cast<std::size_t>(owner)];
}

std::vector<Vector3f> some_returns(const Frame& frame) {
  constexpr int kEnough = 12'000;
  std::vector<Vector3f> points;
  // A prime step meets every beam of a lidar that interleaves them.
  const std::size_t count = frame.points.size();
  const std::size_t step = count < std::size_t{3} * kEnough    ? 1
                           : count < std::size_t{7} * kEnough  ? 3
                           : count < std::size_t{40} * kEnough ? 7
                                                               : 37;
  for (std::size_t i = 0; i < count; i += step) {
    // What is nearer is the vehicle, which moves along.
    const float range = frame.points[i].norm();
    if (range > frame.lidar->min_range_m) points.push_back(frame.points[i]);
  }
  const Camera& k = frame.sensor.camera;
  const int stride =
      1 + static_cast<int>(std::sqrt(frame.width() * frame.height() / (2 * kEnough)));
  for (int v = stride / 2; v < frame.height(); v += stride) {
    for (int u = stride / 2; u < frame.width(); u += stride) {
      const double z = frame.depth_m(v * frame.width() + u);
      if (z > 0) points.emplace_back((u - k.cx) / k.fx * z, (v - k.cy) / k.fy * z, z);
    }
  }
  return points;
}

Agreement& Agreement::operator+=(const Agreement& more) {
  for (const auto sum : {&Agreement::weight, &Agreement::score, &Agreement::closeness,
                         &Agreement::pairs, &Agreement::overlap})
    this->*sum += more.*sum;
  return *this;
}

Agreement compare(const Glimpse& a, const Glimpse& b, const Eigen::Isometry3d& a_from_b) {
  constexpr double kFewestVotes = 20;
  const Eigen::Isometry3f motion = a_from_b.cast<float>();
  Votes votes;
  votes.add(a, b, motion, Eigen::Matrix3f::Identity());
  votes.add(b, a, motion.inverse(), motion.linear());
  const double seen = votes.seen[0] + votes.seen[1] + votes.seen[2];
  const double all = seen + votes.seen_through[0] + votes.seen_through[1] + votes.seen_through[2];
  Agreement result{0, 0, 0, 1, seen / std::max(votes.looked, 1.0)};
  if (all < kFewestVotes) return result;
  double worst = seen / all;
  for (std::size_t side = 0; side < 3; ++side) {
    const double own = votes.seen[side] + votes.seen_through[side];
    if (own >= std::max(kFewestVotes, 0.1 * all)) worst = std::min(worst, votes.seen[side] / own);
  }
  result.weight = std::min(all, 10 * kFewestVotes);
  result.score = result.weight * worst;
  result.closeness = result.weight * votes.closeness / all;
  return result;
}

bool is_another_view(const Agreement& found) {
  return found.value().value_or(1) < 0.4 && found.overlap < 0.4 * found.pairs;
}

bool has_moved(const Eigen::Isometry3d& motion, double range_m) {
  constexpr double kLeast = 5 * kTolerance;
  return motion.translation().norm() > kLeast * range_m ||
         Eigen::AngleAxisd(motion.linear()).angle() > 2 * kLeast;
}

}  // namespace gpblox::apps

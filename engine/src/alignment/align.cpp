// A fit always ends somewhere, so each is judged by what the two maps say of each other's surface.
#include "gpblox/align.hpp"

#include <Eigen/Eigenvalues>
#include <sstream>

#include "engine/internal/comparison.hpp"
#include "engine/src/alignment/fit.hpp"
#include "engine/src/frame_jobs.hpp"

namespace gpblox {
namespace {

using alignment::Matrix6d;
using alignment::SurfacePoints;
using alignment::Vector6d;
using Eigen::Isometry3d;
using Eigen::Vector3d;

constexpr double kLeastOverlap = 0.15;
constexpr std::size_t kLeastShared = 200;
/// The mean squared slope of the shared surface along a motion. Below it, that motion is open.
constexpr double kLeastHold = 0.01;
/// Surfaces agree within this, in voxels,
constexpr double kAgreementVoxels = 0.8;
/// and a point contradicts a map if it lies this far out in its free space.
constexpr double kConflictVoxels = 1.5;

/// A point that both maps have seen.
struct Witness {
  Vector3d point, normal;
  std::optional<Vector3d> other_normal;  ///< If it is on the other's surface.
};

/// Adds those of a surface, in the fixed map's frame. Returns their share of it.
double add_witnesses(const SurfacePoints& surface, const Mapper& other,
                     const Isometry3d& other_from_own, const Isometry3d& fixed_from_other,
                     std::vector<Witness>& all) {
  const SurfacePoints there = surface.moved(other_from_own);
  const std::vector<Answer> answers = other.query(there.points, {false, false});
  const std::vector<Clearance> clearances = other.clearance(there.points);
  const double voxel_m = other.config().voxel_size_m;
  const std::size_t before = all.size();
  for (std::size_t i = 0; i < answers.size(); ++i) {
    const Vector3d normal = answers[i].gradient.cast<double>().normalized();
    const bool is_facing = answers[i].known() && normal.dot(there.normals[i]) > 0.5;
    const bool agrees = is_facing && std::abs(answers[i].distance_m) <= kAgreementVoxels * voxel_m;
    const bool is_in_the_open = clearances[i].occupancy == Occupancy::kFree &&
                                clearances[i].distance_m > kConflictVoxels * voxel_m;
    if (!is_facing && !is_in_the_open) continue;
    all.push_back(
        {fixed_from_other * there.points[i], fixed_from_other.linear() * there.normals[i],
         agrees ? std::optional<Vector3d>(fixed_from_other.linear() * normal) : std::nullopt});
  }
  return static_cast<double>(all.size() - before) /
         std::max(static_cast<double>(answers.size()), 1.0);
}

struct Judgement {
  Alignment alignment;
  std::size_t shared = 0;
  double hold = 0;
  Vector6d loosest = Vector6d::Zero();

  /// Empty if the maps are aligned.
  std::string objection() const {
    std::ostringstream text;
    text.precision(2);
    if (alignment.overlap < kLeastOverlap || shared < kLeastShared) {
      text << "they overlap by only " << std::lround(100 * alignment.overlap) << " %, in " << shared
           << " points; give a better guess, or map more of what they share";
    } else if (!(alignment.agreement >= kLeastAgreement)) {
      text << "at best they agree by " << std::lround(100 * alignment.agreement)
           << " % where they overlap; give a better guess, or check that they are of one place";
    } else if (hold < kLeastHold) {
      const bool is_turn = loosest.tail<3>().norm() > loosest.head<3>().norm();
      const Vector3d axis = (is_turn ? loosest.tail<3>() : loosest.head<3>()).normalized();
      text << "what they share leaves them free to " << (is_turn ? "turn about " : "slide along ")
           << std::fixed << axis.x() << "," << axis.y() << "," << axis.z()
           << "; map something in both that fixes that";
    }
    return text.str();
  }
};

class Pair {
 public:
  Pair(const Mapper& fixed, const Mapper& moving)
      : fixed_(fixed),
        moving_(moving),
        of_fixed_(SurfacePoints::of(fixed)),
        of_moving_(SurfacePoints::of(moving)) {
    if (fixed.config().dimensions != moving.config().dimensions)
      throw InputError("one map is 2-D and the other 3-D");
  }

  const SurfacePoints& moving_surface() const { return of_moving_; }

  Judgement judge(const Isometry3d& pose) const {
    std::vector<Witness> witnesses;
    Judgement result;
    result.alignment.fixed_from_moving = pose;
    result.alignment.overlap =
        add_witnesses(of_moving_, fixed_, pose, Isometry3d::Identity(), witnesses);
    result.alignment.overlap =
        std::max(result.alignment.overlap,
                 add_witnesses(of_fixed_, moving_, pose.inverse(), pose, witnesses));
    result.alignment.agreement = NAN;
    result.shared = witnesses.size();
    if (witnesses.size() < kLeastShared) return result;

    std::vector<Vector3d> points;
    points.reserve(witnesses.size());
    for (const Witness& one : witnesses) points.push_back(one.point);
    const auto freedoms = alignment::Freedoms::of(points, fixed_.config());
    Matrix6d all = Matrix6d::Zero(), agreeing = all, holding = all;
    for (const Witness& one : witnesses) {
      const Vector6d slopes = freedoms.slopes(one.point, one.normal);
      all += slopes * slopes.transpose();
      if (!one.other_normal) continue;
      agreeing += slopes * slopes.transpose();
      // The noise of two maps' normals is unrelated, so it holds nothing here.
      holding += slopes * freedoms.slopes(one.point, *one.other_normal).transpose();
    }
    const auto count = static_cast<double>(witnesses.size());
    const Eigen::SelfAdjointEigenSolver<Matrix6d> holds(
        freedoms.held((holding + holding.transpose()) / (2 * count)));
    result.hold = holds.eigenvalues()[0];
    result.loosest = holds.eigenvectors().col(0);
    // A motion that nothing holds has the agreement of the whole.
    const double overall = agreeing.trace() / all.trace();
    const Matrix6d slack = Matrix6d::Identity() * kLeastHold * count;
    result.alignment.agreement =
        Eigen::GeneralizedSelfAdjointEigenSolver<Matrix6d>(agreeing + overall * slack, all + slack,
                                                           Eigen::EigenvaluesOnly)
            .eigenvalues()[0];
    return result;
  }

 private:
  const Mapper &fixed_, &moving_;
  SurfacePoints of_fixed_, of_moving_;
};

/// The guess, and then turns of it about the surface's centre, in case it is in another hollow.
std::vector<Isometry3d> starts_around(const Isometry3d& guess, const SurfacePoints& moving,
                                      const Config& config) {
  constexpr double kTurn = 0.4;
  const auto freedoms = alignment::Freedoms::of(moving.moved(guess).points, config);
  std::vector<Isometry3d> starts{guess};
  for (int axis = 5; axis >= (config.dimensions == 2 ? 5 : 3); --axis) {
    for (const double turn : {kTurn, -kTurn})
      starts.push_back(freedoms.motion(Vector6d::Unit(axis) * turn * freedoms.radius) * guess);
  }
  return starts;
}

}  // namespace

Alignment align(const Mapper& fixed, const Mapper& moving, const Isometry3d& guess) {
  const Pair pair(fixed, moving);
  std::optional<Judgement> best;
  for (const Isometry3d& start :
       starts_around(motion_for(guess, fixed.config()), pair.moving_surface(), fixed.config())) {
    const auto [pose, covariance] = alignment::fit(fixed, pair.moving_surface(), start);
    Judgement found = pair.judge(pose);
    found.alignment.covariance = covariance;
    if (found.objection().empty()) return found.alignment;
    if (!best || found.alignment.agreement > best->alignment.agreement) best = found;
    // Other starts would only slide it elsewhere.
    if (found.alignment.agreement >= kLeastAgreement && found.alignment.overlap >= kLeastOverlap)
      break;
  }
  throw AlignmentError("the maps cannot be aligned, as " + best.value().objection());
}

Alignment compare(const Mapper& first, const Mapper& second) {
  return Pair(first, second).judge(Isometry3d::Identity()).alignment;
}

}  // namespace gpblox

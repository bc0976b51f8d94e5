#include "apps/frontend/remedies.hpp"

#include <algorithm>
#include <functional>
#include <map>
#include <sstream>

namespace gpblox::apps {
namespace {

using Eigen::Vector3f;

/// One way to read the frames. Its flags are changes from how they were read.
struct Reading {
  Convention convention;
  bool moves_w = false, other_pose = false, flips_rows = false, moves_points = false;
  double depth_factor = 1;
  std::string options = {};
  int changes = 0;
};

struct Remedy {
  std::string option;
  std::function<void(Reading&)> apply;
};

/// Remedies that exclude each other.
using Alternatives = std::vector<Remedy>;

template <class... Parts>
std::string option_text(const Parts&... parts) {
  std::ostringstream text;
  (text << ... << parts);
  return text.str();
}

/// What a pose would have been, had its quaternion been read with w at the other end.
Eigen::Matrix4d with_w_moved(Eigen::Matrix4d pose, bool was_first) {
  const Eigen::Quaterniond q(Eigen::Matrix3d(pose.topLeftCorner<3, 3>()));
  pose.topLeftCorner<3, 3>() = (was_first ? Eigen::Quaterniond(q.z(), q.w(), q.x(), q.y())
                                          : Eigen::Quaterniond(q.x(), q.y(), q.z(), q.w()))
                                   .toRotationMatrix();
  return pose;
}

class Trials {
 public:
  Trials(const std::vector<Frame>& frames, const Description& description)
      : frames_(frames),
        given_(description),
        w_first_(description.pose_format.find("qw qx qy qz")) {
    for (const Frame& frame : frames) returns_.push_back(some_returns(frame));
  }

  Agreement agreement(const Reading& reading) {
    std::vector<Eigen::Isometry3d> poses;
    for (const Frame& frame : frames_) {
      const Eigen::Matrix4d written =
          reading.other_pose ? frame.other_pose.value() : frame.written_pose;
      poses.push_back(reading.convention.world_from_sensor(
          reading.moves_w ? with_w_moved(written, w_first_ != std::string::npos) : written));
      poses.back().translation() /= reading.depth_factor;
    }
    // Points that are in the world look different from each pose.
    const bool is_anchored = frames_[0].is_anchored != reading.moves_points;
    std::vector<Glimpse> fresh;
    std::vector<Glimpse>& glimpses =
        is_anchored ? fresh
                    : known_[{reading.flips_rows, reading.convention.depth_along_ray,
                              reading.moves_points}];
    for (std::size_t i = glimpses.size(); i < frames_.size(); ++i)
      glimpses.emplace_back(
          returns_as(reading, i, is_anchored ? poses[i].inverse() : Eigen::Isometry3d::Identity()));
    Agreement sum;
    for (std::size_t i = 0; i < frames_.size(); ++i) {
      for (std::size_t j = i + 1; j < std::min(i + 3, frames_.size()); ++j)
        sum += compare(glimpses[i], glimpses[j], poses[i].inverse() * poses[j]);
    }
    return sum;
  }

  /// The first three concern the convention of the poses.
  std::vector<Alternatives> remedies() const {
    const Convention& now = given_.convention;
    const Frame& first = frames_[0];
    std::vector<Alternatives> all{
        {{now.inverted ? "without --invert-poses" : "with --invert-poses",
          [](Reading& r) { r.convention.inverted = !r.convention.inverted; }}},
        mountings(),
        {},
        units()};
    if (const std::size_t at = std::min(w_first_, given_.pose_format.find("qx qy qz qw"));
        at != std::string::npos) {
      all[2].push_back({"with --pose-format \"" +
                            std::string(given_.pose_format)
                                .replace(at, 11, at == w_first_ ? "qx qy qz qw" : "qw qx qy qz") +
                            "\"",
                        [](Reading& r) { r.moves_w = true; }});
    }
    if (first.other_pose)
      all.push_back({{given_.poses_of_lidar ? "with --poses-of camera" : "with --poses-of lidar",
                      [](Reading& r) { r.other_pose = true; }}});
    if (first.lidar) {
      // A laser's points would all lie in one plane, which agrees with itself.
      if (std::all_of(returns_[0].begin(), returns_[0].end(),
                      [](const Vector3f& point) { return point.z() == 0; }))
        return all;
      all.push_back({{first.is_anchored ? "with --points-in sensor" : "with --points-in world",
                      [](Reading& r) { r.moves_points = true; }}});
      return all;
    }
    const Camera& k = first.sensor.camera;
    all.push_back(
        {{now.depth_along_ray ? "without --depth-along-ray" : "with --depth-along-ray",
          [](Reading& r) { r.convention.depth_along_ray = !r.convention.depth_along_ray; }}});
    all.push_back({{option_text("with its rows flipped by the sign of fy, --intrinsics ", k.fx, ',',
                                -k.fy, ',', k.cx, ',', first.height() - 1 - k.cy),
                    [](Reading& r) { r.flips_rows = true; }}});
    return all;
  }

 private:
  std::vector<Vector3f> returns_as(const Reading& reading, std::size_t i,
                                   const Eigen::Isometry3d& to_sensor) const {
    const Frame& frame = frames_[i];
    const Eigen::Isometry3f moved =
        (frame.is_anchored ? to_sensor * frame.world_from_sensor : to_sensor).cast<float>();
    const Camera& k = frame.sensor.camera;
    std::vector<Vector3f> points = returns_[i];
    for (Vector3f& point : points) {
      if (reading.flips_rows)
        point.y() =
            static_cast<float>((frame.height() - 1 - 2 * k.cy) / k.fy) * point.z() - point.y();
      if (reading.convention.depth_along_ray != given_.convention.depth_along_ray)
        point *= reading.convention.depth_along_ray ? point.z() / point.norm()
                                                    : point.norm() / point.z();
      point = moved * point;
    }
    return points;
  }

  Alternatives mountings() const {
    const Convention& now = given_.convention;
    Alternatives all;
    for (std::size_t axes = 0; axes < (frames_[0].lidar ? 0 : kAxesNames.size()); ++axes) {
      if (axes != now.axes)
        all.push_back({option_text("with --camera-axes ", kAxesNames[axes]),
                       [axes](Reading& r) { r.convention.axes = axes; }});
    }
    const auto mount = [&](const Eigen::Isometry3d& body_from_sensor) {
      Eigen::Matrix<double, 1, 7> numbers;
      numbers << body_from_sensor.translation().transpose(),
          Eigen::Quaterniond(body_from_sensor.linear()).coeffs().transpose();
      numbers = (numbers.array() * 1e6).round() / 1e6 + 0.0;
      all.push_back({body_from_sensor.matrix().isIdentity()
                         ? "without --body-from-sensor"
                         : option_text("with --body-from-sensor ",
                                       numbers.format({7, Eigen::DontAlignCols, ","})),
                     [=](Reading& r) { r.convention.body_from_sensor = body_from_sensor; }});
    };
    // An extrinsic may be in the poses already, or be given the wrong way round.
    if (!now.body_from_sensor.matrix().isIdentity()) {
      mount(Eigen::Isometry3d::Identity());
      mount(now.body_from_sensor.inverse());
      return all;
    }
    // A missing one is mostly a matter of right angles.
    for (int x = 0; x < 6; ++x) {
      for (int y = 0; y < 6; ++y) {
        if (x / 2 == y / 2 || (x == 0 && y == 2)) continue;
        const auto unit = [](int way) -> Eigen::Vector3d {
          return Eigen::Vector3d::Unit(way / 2) * (way % 2 == 0 ? 1 : -1);
        };
        Eigen::Isometry3d turn = Eigen::Isometry3d::Identity();
        turn.linear() << unit(x), unit(y), unit(x).cross(unit(y));
        mount(turn);
      }
    }
    return all;
  }

  /// Frames cannot tell the unit of depth from that of the poses, so the range must be plausible.
  Alternatives units() const {
    const Frame& first = frames_[0];
    const double range_m = Glimpse(returns_[0]).range_m();
    const auto is_plausible = [&](double factor) {
      return range_m * factor > 0.2 && range_m * factor < (first.lidar ? 100 : 15);
    };
    Alternatives all;
    for (const double units : {1.0, 1000.0, 100.0, 1 / 0.3048}) {
      if (units == given_.convention.pose_units_per_metre || !is_plausible(1)) continue;
      all.push_back({option_text("with the unit of the poses given as --pose-scale ", units),
                     [units](Reading& r) { r.convention.pose_units_per_metre = units; }});
    }
    for (const double units : {1000.0, 5000.0, 4000.0, 10000.0, 6553.5, 256.0, 100.0, 1.0}) {
      const double factor = first.units_per_metre() / units;
      if (factor != 1 && is_plausible(factor) && !first.is_anchored &&
          (!first.lidar || units == 1 || units == 100 || units == 1000))
        all.push_back({option_text("with --depth-scale ", units),
                       [factor](Reading& r) { r.depth_factor = factor; }});
    }
    return all;
  }

  const std::vector<Frame>& frames_;
  const Description& given_;
  std::size_t w_first_;
  std::vector<std::vector<Vector3f>> returns_;
  std::map<std::array<bool, 3>, std::vector<Glimpse>> known_;
};

/// Frames that hardly overlap agree too easily, and of two that agree the closer is the likelier.
double merit_of(const Agreement& found, int changes) {
  constexpr double kAmpleOverlap = 0.1;
  if (found.weight == 0) return 0;
  return (found.score + found.closeness) / found.weight *
             std::min(found.overlap / found.pairs / kAmpleOverlap, 1.0) -
         0.02 * changes;
}

}  // namespace

Diagnosis diagnose(const std::vector<Frame>& frames, const Description& description) {
  constexpr double kGood = 0.9;
  constexpr double kPerfectMerit = 1.8;
  constexpr std::size_t kConventions = 3;
  Trials trials(frames, description);
  Diagnosis diagnosis{trials.agreement({description.convention}), "", 0};
  const double given = diagnosis.given.value().value_or(0);
  if (given > kGood) return diagnosis;

  const std::vector<Alternatives> remedies = trials.remedies();
  double best = merit_of(diagnosis.given, 0);
  // Each round adds one remedy, of a later kind, to the readings of the round before.
  std::vector<std::pair<Reading, std::size_t>> readings{{{description.convention}, 0}};
  for (std::size_t round = 1; round <= kConventions && best < kPerfectMerit; ++round) {
    for (const auto& [earlier, first_kind] : std::exchange(readings, {})) {
      for (std::size_t kind = first_kind;
           kind < (round == kConventions ? kConventions : remedies.size()); ++kind) {
        for (const Remedy& remedy : remedies[kind]) {
          Reading& reading = readings.emplace_back(earlier, kind + 1).first;
          remedy.apply(reading);
          reading.options += (reading.changes++ == 0 ? "" : " ") + remedy.option;
          const Agreement found = trials.agreement(reading);
          const double merit = merit_of(found, reading.changes);
          const double value = found.value().value_or(0);
          if (merit <= best + 1e-4 || value < 0.8 || 1 - value > 0.45 * (1 - given) ||
              found.overlap < 0.05 * found.pairs)
            continue;
          best = merit;
          diagnosis.remedy = reading.options;
          diagnosis.remedied = value;
        }
      }
    }
  }
  return diagnosis;
}

}  // namespace gpblox::apps

#include "engine/src/map/trajectory.hpp"

#include "engine/src/shapes.hpp"
#include "host/obstacles/codec.hpp"

namespace gpblox {
namespace {

/// A place is kept if it is this far from those before it, or turned by 20°.
constexpr double kLeastStepM = 0.25;
constexpr double kLeastTurnCosine = 0.94;
/// The sensors of a rig take turns, so each is compared with so many.
constexpr std::ptrdiff_t kRecentPlaces = 8;

bool is_earlier(const Trajectory::Place& a, const Trajectory::Place& b) { return a.time < b.time; }

}  // namespace

void Trajectory::add(const Place& place) {
  const auto next = std::upper_bound(places_->begin(), places_->end(), place, is_earlier);
  const auto is_alike = [&](const Place& other) {
    const Eigen::Isometry3d step = other.world_from_sensor.inverse() * place.world_from_sensor;
    return step.translation().norm() < kLeastStepM &&
           (step.linear().trace() - 1) / 2 > kLeastTurnCosine;
  };
  if (std::any_of(next - std::min(kRecentPlaces, next - places_->begin()), next, is_alike)) return;
  std::vector<Place> all;
  all.reserve(places_->size() + 1);
  all.insert(all.end(), places_->begin(), next);
  all.push_back(place);
  all.insert(all.end(), next, places_->end());
  keep(std::move(all));
}

Trajectory Trajectory::moved(const Eigen::Isometry3d& pose) const {
  std::vector<Place> all = *places_;
  for (Place& place : all) place.world_from_sensor = pose * place.world_from_sensor;
  Trajectory result;
  result.keep(std::move(all));
  return result;
}

void Trajectory::unite(const Trajectory& other) {
  std::vector<Place> all;
  std::merge(other.places_->begin(), other.places_->end(), places_->begin(), places_->end(),
             std::back_inserter(all), is_earlier);
  keep(std::move(all));
}

void Trajectory::encode(host::ByteWriter& out) const {
  out.varint(places_->size());
  host::Time time = 0;
  for (const Place& place : *places_) {
    out.zigzag(place.time - std::exchange(time, place.time));
    gpblox::encode(place.world_from_sensor, out);
  }
}

void Trajectory::decode(host::ByteReader& in) {
  std::vector<Place> all(in.count(97));
  host::Time time = 0;
  for (Place& place : all) place = {time = host::decode_time(in, time), decode_pose(in)};
  if (!std::is_sorted(all.begin(), all.end(), is_earlier))
    throw host::Malformed("its trajectory is out of order");
  keep(std::move(all));
}

}  // namespace gpblox

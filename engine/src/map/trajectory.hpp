#pragma once

#include <Eigen/Geometry>
#include <memory>
#include <vector>

#include "host/layers/bytes.hpp"
#include "host/obstacles/block.hpp"

namespace gpblox {

/// Where a map's sensors have been, thinned. A copy costs a pointer, and does not change with it.
class Trajectory {
 public:
  struct Place {
    host::Time time;  ///< By the map's clock.
    Eigen::Isometry3d world_from_sensor;
  };

  /// In the order of their times.
  const std::vector<Place>& places() const { return *places_; }

  /// Keeps it unless one of the few places before it is much the same.
  void add(const Place& place);
  Trajectory moved(const Eigen::Isometry3d& pose) const;
  void unite(const Trajectory& other);
  template <class IsMeant>
  void erase(IsMeant is_meant) {
    if (std::none_of(places_->begin(), places_->end(), is_meant)) return;
    std::vector<Place> rest;
    std::remove_copy_if(places_->begin(), places_->end(), std::back_inserter(rest), is_meant);
    keep(std::move(rest));
  }

  void encode(host::ByteWriter& out) const;
  /// Throws host::Malformed.
  void decode(host::ByteReader& in);

 private:
  void keep(std::vector<Place> places) {
    places_ = std::make_shared<const std::vector<Place>>(std::move(places));
  }

  std::shared_ptr<const std::vector<Place>> places_ = std::make_shared<std::vector<Place>>();
};

}  // namespace gpblox

#pragma once

#include <Eigen/Core>

#include "kernels/grid.hpp"

namespace gpblox {

template <class T>
Eigen::Vector3<T> vector_of(kernels::Vec3<T> vector) {
  return {vector.x, vector.y, vector.z};
}

inline kernels::Double3 plain(const Eigen::Vector3d& vector) {
  return {vector.x(), vector.y(), vector.z()};
}

}  // namespace gpblox

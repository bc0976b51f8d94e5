#pragma once

#include "host/obstacles/tree.hpp"
#include "kernels/obstacles/verdict.hpp"
#include "kernels/positions.hpp"

namespace gpblox::host {

struct ClearanceQuery {
  /// So many points are answered on the caller's thread alone, sooner than anything else starts.
  static constexpr std::size_t kFewPoints = 128;

  const ObstacleTree& obstacles;
  kernels::Positions positions;
  kernels::ClearanceRules rules;
};

/// For positions in host memory. Any number of threads may call it at once.
void find_clearances(const ClearanceQuery& query, kernels::ClearanceReading* out);

}  // namespace gpblox::host

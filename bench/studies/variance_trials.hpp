#pragma once

#include <string>
#include <vector>

#include "apps/analysis/honesty.hpp"
#include "kernels/variance_model.hpp"

namespace gpblox::bench {

/// The errors of one or two maps at some probes, with all that their variances are made of, so that
/// any constants can be tried without mapping again. Lengths are in voxels.
struct VarianceTrial {
  struct Neighbour {
    float share, spread, weight;
  };

  struct Probe {
    kernels::Float3 gradient;
    float gp_variance;
    std::vector<Neighbour> neighbours;
  };

  struct Side {
    float median_spread;
    std::vector<Probe> probes;
  };

  std::string name;
  float sensor_noise, floor;
  std::vector<Side> sides;
  std::vector<double> errors;

  std::vector<apps::Claim> claims(const kernels::VarianceModel& model) const;
};

/// The two halves of a recording against each other, on the surface of the first.
VarianceTrial halves_of(const std::string& input, double voxel_m);

/// The demo room against its true distances.
VarianceTrial simulated_room(bool has_poor_poses);

}  // namespace gpblox::bench

#include "apps/analysis/tuner.hpp"

#include <algorithm>

namespace gpblox::apps {
namespace {

Mapper map_batches(const Config& config, std::initializer_list<const std::vector<Batch>*> sets) {
  Mapper mapper(config);
  for (const std::vector<Batch>* set : sets) {
    for (const Batch& batch : *set) mapper.add(batch);
  }
  return mapper;
}

double held_out_error_m(const TuningData& data, const Config& config) {
  double sum = 0;
  for (const Answer& answer :
       map_batches(config, {&data.first, &data.second}).query(data.held_out, {false, false})) {
    // Surface points alone would not mind a map whose distances all shrink.
    const double error_m = std::abs(answer.distance_m) +
                           std::abs(answer.gradient.norm() - 1) * config.voxel_size_m / 4;
    sum += answer.known() ? std::min(error_m, config.voxel_size_m) : config.voxel_size_m;
  }
  return sum / static_cast<double>(data.held_out.size());
}

std::vector<Claim> disagreements(const TuningData& data, const Config& config) {
  std::vector<Claim> claims =
      claims_between(map_batches(config, {&data.first}).query(data.held_out, {true, false}),
                     map_batches(config, {&data.second}).query(data.held_out, {true, false}));
  if (claims.size() < 50) {
    throw InputError(
        "its earlier and later frames hardly overlap, so there is nothing to compare; choose "
        "--frames that see one place twice");
  }
  return claims;
}

/// The factor by which variances must grow for 2σ to cover its due share.
double shortfall_of(const std::vector<Claim>& claims) {
  std::vector<double> ratios;
  ratios.reserve(claims.size());
  for (const auto& [error, variance] : claims) ratios.push_back(error * error / variance);
  std::sort(ratios.begin(), ratios.end());
  return ratios[ratios.size() * 954 / 1000] / 4;
}

struct Knob {
  double Config::*field;
  double low, high;
};

}  // namespace

Tuning tune(const TuningData& data, const Config& start) {
  Tuning result{
      start, held_out_error_m(data, start), 0, honesty_of(disagreements(data, start)), {}};
  result.error_after_m = result.error_before_m;
  // The limits keep K well conditioned in single precision.
  for (const double factor : {2.0, 1.4}) {
    for (const Knob knob :
         {Knob{&Config::noise_voxels, 0.01, 5}, Knob{&Config::noise_floor_voxels, 0.01, 2},
          Knob{&Config::length_scale_voxels, 2, 14},
          Knob{&Config::prior_deviation_voxels, 1, 10}}) {
      for (const double step : {factor, 1 / factor}) {
        for (;;) {
          Config trial = result.config;
          trial.*knob.field = std::clamp(trial.*knob.field * step, knob.low, knob.high);
          const double error_m = held_out_error_m(data, trial);
          if (!(error_m < 0.999 * result.error_after_m)) break;  // Less than that is chance.
          result.config = trial;
          result.error_after_m = error_m;
        }
      }
    }
  }
  // An error that both sets share cannot show here, so no deviation is more than halved.
  const double needed =
      result.config.variance_scale * shortfall_of(disagreements(data, result.config));
  result.config.variance_scale = std::clamp(needed, 0.25, 1e6);
  result.honesty_after = honesty_of(disagreements(data, result.config));
  return result;
}

}  // namespace gpblox::apps

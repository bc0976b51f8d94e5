// Fits the constants of kernels/variance_model.hpp again.
#include "bench/studies/studies.hpp"
#include "bench/studies/variance_trials.hpp"

namespace gpblox::bench {
namespace {

using kernels::VarianceModel;

/// The others are choices that no recording here decides.
const std::array<std::pair<const char*, float VarianceModel::*>, 7> kFitted{{
    {"averaging", &VarianceModel::averaging},
    {"first_frames", &VarianceModel::first_frames},
    {"conflict", &VarianceModel::conflict},
    {"slope", &VarianceModel::slope},
    {"extrapolation", &VarianceModel::extrapolation},
    {"shared", &VarianceModel::shared},
    {"shared_power", &VarianceModel::shared_power},
}};

/// Likelihood alone would let the heavy tails go uncovered, so missing 2σ's share by one percent
/// costs as much as this many nats.
constexpr double kCoverageCost = 0.006;

double loss_of(const VarianceModel& model, const std::vector<VarianceTrial>& trials) {
  double loss = 0;
  for (const VarianceTrial& trial : trials) {
    const apps::Honesty honesty = apps::honesty_of(trial.claims(model));
    loss += kCoverageCost * std::pow(100 * honesty.within_2_sigma - 95.4, 2) - honesty.nats_gained;
  }
  return loss / static_cast<double>(trials.size());
}

VarianceModel fitted_to(const std::vector<VarianceTrial>& trials) {
  // Less than this is chance, and the constant stays as it is.
  constexpr double kLeastGain = 0.002;
  VarianceModel best;
  double least = loss_of(best, trials);
  for (const float factor : {2.0F, 1.4F, 1.15F, 1.4F, 1.15F}) {
    for (const auto& [name, constant] : kFitted) {
      for (const float step : {factor, 1 / factor}) {
        VarianceModel trial = best;
        for (trial.*constant *= step; loss_of(trial, trials) < least - kLeastGain;
             trial.*constant *= step)
          least = loss_of(best = trial, trials);
      }
    }
  }
  return best;
}

}  // namespace

void fit_variance(const std::vector<std::string>& words) {
  std::vector<VarianceTrial> used{simulated_room(false), simulated_room(true)};
  std::vector<VarianceTrial> held_out;
  std::vector<VarianceTrial>* group = &used;
  for (auto word = words.begin(); word != words.end(); ++word) {
    if (*word == "--held-out") {
      group = &held_out;
      continue;
    }
    const std::string& input = *word++;
    if (word == words.end()) throw std::invalid_argument(input + ": give its voxel size after it");
    group->push_back(halves_of(input, std::stod(*word)));
    group->back().name += " at " + *word + " m";
  }

  const VarianceModel fitted = fitted_to(used);
  print_header("Constant", "Now", "Fitted");
  for (const auto& [name, constant] : kFitted)
    print_row(name, VarianceModel().*constant, fitted.*constant);
  std::cout << '\n';
  print_header("Data", "Use", "In 2σ now", "Nats now", "In 2σ fitted", "Nats fitted");
  for (const auto* trials : {&used, &held_out}) {
    for (const VarianceTrial& trial : *trials) {
      const apps::Honesty now = apps::honesty_of(trial.claims({}));
      const apps::Honesty then = apps::honesty_of(trial.claims(fitted));
      print_row(trial.name, trials == &used ? "Fitted" : "Held out", now.within_2_sigma,
                now.nats_gained, then.within_2_sigma, then.nats_gained);
    }
  }
}

}  // namespace gpblox::bench

// What robots spend to agree on a map, and whether they always do.
#include <tbb/parallel_for.h>

#include <mutex>

#include "apps/sim/demo_room.hpp"
#include "apps/sim/team_trial.hpp"
#include "apps/team/divergence.hpp"
#include "apps/team/graph.hpp"
#include "apps/team/simulation.hpp"
#include "bench/studies/studies.hpp"

namespace gpblox::bench {
namespace {

constexpr std::size_t kTeamFrames = 300;

/// Averaging on a ring needs rounds in proportion to the square of its size.
constexpr int kMostAveragingRounds = 400;

void run_ring(const Config& config, const std::vector<Batch>& batches,
              const std::vector<Eigen::Vector3d>& probes, int robots, bool averaging) {
  apps::TeamOptions options;
  options.averaging = averaging;
  apps::Simulation team(config, apps::weight_matrix("ring", robots), options);
  const std::size_t each = batches.size() / team.size();
  for (std::size_t frame = 0; frame < each; ++frame) {
    for (RobotId robot = 0; robot < team.size(); ++robot)
      team.add(robot, batches[robot * each + frame]);
    team.step();
  }
  const std::vector<Answer> central = team.central().query(probes);
  const auto gap_m = [&] {
    return apps::divergence(team.map(0).query(probes), central, config).mean_m;
  };
  while (averaging ? team.rounds() < kMostAveragingRounds && gap_m() > 1e-4 : !team.is_complete())
    team.step();
  print_row(robots, averaging ? "Averaging" : "Echoless", team.rounds(),
            static_cast<double>(team.bytes_sent()) / 1e6 / robots,
            static_cast<double>(team.robot(0).status().state_bytes) / 1e6, 1000 * gap_m());
}

}  // namespace

void study_teams() {
  Config config;
  config.voxel_size_m = 0.2;
  const Mapper sampler(config);
  const auto recording = apps::demo_recording(kTeamFrames, {160, 120, 131, 1});
  std::vector<Batch> batches;
  std::vector<Eigen::Vector3d> probes;
  for (std::size_t i = 0; i < kTeamFrames; ++i) {
    const apps::Frame frame = recording->load(i);
    batches.push_back(frame.sample_with(sampler));
    for (const Eigen::Vector3d& hit : frame.hits(9001)) probes.push_back(hit);
  }
  print_header("Robots", "Protocol", "Rounds", "MB sent per robot", "MB of state", "Final MAE, mm");
  for (const int robots : {3, 10, 30, 100}) {
    for (const bool averaging : {false, true}) run_ring(config, batches, probes, robots, averaging);
  }
}

void study_team_trials(int first_seed, int count, const std::filesystem::path& folder) {
  const apps::TeamTrials trials;
  apps::TrialTally all;
  std::string failures;
  std::mutex mutex;
  tbb::parallel_for(first_seed, first_seed + count, [&](int seed) {
    const std::filesystem::path own = folder / ("trial-" + std::to_string(seed));
    std::filesystem::create_directories(own);
    try {
      const apps::TrialTally tally = trials.run(static_cast<std::uint32_t>(seed), own);
      const std::lock_guard lock(mutex);
      all += tally;
    } catch (const std::runtime_error& error) {
      const std::lock_guard lock(mutex);
      failures.append("\n").append(error.what());
    }
    std::filesystem::remove_all(own);
  });
  print_header("Missions", "Successes", "Timeouts", "Kills", "Stale states", "Growths",
               "Loop closures", "Loaded maps", "Reruns");
  print_row(all.missions, all.successes, all.timeouts, all.kills, all.stale_states, all.growths,
            all.loop_closures, all.loaded_maps, all.reruns);
  if (!failures.empty()) throw std::runtime_error("these trials failed:" + failures);
}

}  // namespace gpblox::bench

#include <sstream>

#include "apps/cli/steps.hpp"
#include "apps/frontend/frame_loop.hpp"
#include "apps/render/plot.hpp"
#include "apps/team/divergence.hpp"
#include "apps/team/graph.hpp"
#include "engine/internal/file.hpp"

namespace gpblox::apps {
namespace {

constexpr std::size_t kCurveProbes = 600;
constexpr RobotId kMostCurves = 10;

/// Each robot's divergence from the central map, round by round, at a sample of pseudo-points.
class Curves {
 public:
  void probe_at(const Frame& frame, const Batch& batch, std::size_t frames, double voxel_m) {
    const auto returns = static_cast<std::size_t>(batch.returns().used);
    const std::size_t wanted = std::max<std::size_t>(kCurveProbes / frames, 1);
    for (const Eigen::Vector3d& hit : frame.hits((returns / wanted * 2 / 3 + 1) | 1)) {
      probes_.emplace_back((hit / voxel_m).array().round() * voxel_m);
    }
  }

  /// Returns the largest divergence of the mean.
  double record(const Simulation& team) {
    const QueryOptions options{true, false};
    const std::vector<Answer> central = team.central().query(probes_, options);
    double worst_m = 0;
    for (RobotId robot = 0; robot < std::min(team.size(), kMostCurves); ++robot) {
      const Divergence gap =
          divergence(team.map(robot).query(probes_, options), central, team.central().config());
      csv_ << team.rounds() << ',' << robot << ',' << gap.mean_m << ',' << gap.variance_m2 << '\n';
      for (Panel& panel : panels_) {
        if (panel.curves.size() == robot)
          panel.curves.push_back({"robot " + std::to_string(robot), {}, {}});
        panel.curves[robot].x.push_back(team.rounds());
        panel.curves[robot].y.push_back(&panel == panels_.data() ? gap.mean_m : gap.variance_m2);
      }
      worst_m = std::max(worst_m, gap.mean_m);
    }
    return worst_m;
  }

  void write(const std::filesystem::path& folder) const {
    write_file(folder / "mae.csv", "round,robot,mean_mae_m,variance_mae_m2\n" + csv_.str());
    write_file(folder / "mae.svg", plot_svg(panels_, 2));
  }

 private:
  std::vector<Eigen::Vector3d> probes_;
  std::ostringstream csv_;
  std::vector<Panel> panels_{{"MAE of the mean (m)", "round", {}},
                             {"MAE of the variance (m²)", "round", {}}};
};

struct Turn {
  RobotId robot;
  int round;
};

/// Robots get consecutive parts of the recording, and work through them side by side.
std::vector<std::size_t> deal(const std::vector<std::size_t>& frames, const TeamArguments& team,
                              std::map<std::size_t, Turn>& turns) {
  const auto robots = static_cast<std::size_t>(team.robots);
  for (std::size_t robot = 0; robot < robots; ++robot) {
    const std::size_t first = robot * frames.size() / robots;
    for (std::size_t i = first; i < (robot + 1) * frames.size() / robots; ++i) {
      turns[frames[i]] = {static_cast<RobotId>(robot),
                          static_cast<int>(i - first) / team.frames_per_round};
    }
  }
  std::vector<std::size_t> order = frames;
  std::stable_sort(order.begin(), order.end(),
                   [&](auto a, auto b) { return turns[a].round < turns[b].round; });
  return order;
}

}  // namespace

Report run_team(const Arguments& arguments) {
  const auto recording = open_recording(arguments.input, arguments.read);
  const Mapper sampler = mapper_for(*recording, arguments);
  const Config& config = sampler.config();
  TeamOptions options = arguments.team.options;
  options.by_share = config.training_rule == TrainingRule::kPaper;
  Simulation team(config, weight_matrix(arguments.team.graph, arguments.team.robots), options);
  make_folder(arguments.out);
  check_outputs(arguments, {arguments.out / "central.gpb"});

  std::map<std::size_t, Turn> turns;
  const std::vector<std::size_t> order =
      deal(chosen_frames(*recording, arguments), arguments.team, turns);
  Curves curves;
  double worst_m = 0;
  const auto step = [&] {
    team.step();
    worst_m = curves.record(team);
  };
  catch_interrupts();
  const FrameCounts counts =
      for_each_frame(*recording, order, [&](const Frame& frame, std::size_t index) {
        const Batch batch = frame.sample_with(sampler);
        while (team.rounds() < turns[index].round) step();
        team.add(turns[index].robot, batch);
        curves.probe_at(frame, batch, order.size(), config.voxel_size_m);
      });
  if (team.central().info().points == 0)
    throw InputError(arguments.input.string() + ": nothing was mapped; 'map' will say why");

  // Averaging never gets there exactly, so it stops within a thousandth of a voxel.
  const auto has_converged = [&] {
    return options.averaging ? worst_m < 1e-3 * config.voxel_size_m : team.is_complete();
  };
  const int last_round = team.rounds() + arguments.team.patience_rounds;
  for (step(); !has_converged() && team.rounds() < last_round && !interrupted();) step();
  if (!has_converged()) warn("the team has not converged; allow more --rounds, or mend its links");

  const std::string digest = team.central().digest();
  RobotId equal = 0;
  for (RobotId robot = 0; robot < team.size(); ++robot) {
    team.map(robot).save(arguments.out / ("robot-" + std::to_string(robot) + ".gpb"));
    if (team.map(robot).digest() == digest) ++equal;
  }
  team.central().save(arguments.out / "central.gpb");
  curves.write(arguments.out);
  return {{"robots", team.size()},
          {"frames", counts.used},
          {"skipped_frames", counts.skipped},
          {"rounds", team.rounds()},
          {"bytes_sent", team.bytes_sent()},
          {"digest", digest},
          {"robots_with_that_digest", equal},
          {"ok", has_converged()}};
}

}  // namespace gpblox::apps

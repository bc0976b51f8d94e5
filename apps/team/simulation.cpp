#include "apps/team/simulation.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>

#include "engine/internal/fusion_centre.hpp"

namespace gpblox::apps {
namespace {

/// Robots run side by side, one thread each.
Config for_one_robot(Config config) {
  config.execution.backend = Backend::kCpu;
  config.execution.threads = 1;
  config.execution.cache_mib = 8;
  return config;
}

}  // namespace

Simulation::Simulation(const Config& config, const Eigen::MatrixXd& weights,
                       const TeamOptions& options)
    : weights_(weights),
      options_(options),
      credibilities_(credibilities(weights)),
      central_(config),
      random_(options.seed) {
  if (options.by_share) {
    for (double& credibility : credibilities_) credibility /= static_cast<double>(weights.rows());
  }
  for (RobotId robot = 0; robot < weights.rows(); ++robot)
    members_.push_back(make_member(robot, 0));
}

Simulation::Member Simulation::make_member(RobotId robot, std::uint64_t run) const {
  RobotOptions options{robot, credibilities_[robot], options_.max_message_bytes, run, {}};
  options.shares_clock = true;
  std::vector<RobotId> neighbours;
  for (RobotId other = 0; other < weights_.rows(); ++other) {
    if (other != robot && weights_(robot, other) + weights_(other, robot) > 0)
      neighbours.push_back(other);
    if (options_.averaging) options.averaging_weights[other] = weights_(robot, other);
  }
  // Averaging multiplies by π all by itself.
  if (options_.averaging)
    options.credibility = options_.by_share ? 1 : static_cast<double>(weights_.rows());
  Mapper map(for_one_robot(central_.config()));
  Robot member(map, options);
  return {std::move(map), std::move(member), std::move(neighbours), run, 0};
}

void Simulation::add(RobotId robot, const Batch& batch) {
  FusionCentre::add(central_, batch.scaled(credibilities_[robot]));
  members_[robot].robot.add(batch);
  ++members_[robot].frames;
}

Robot& Simulation::restart(RobotId robot, bool replays) {
  Member& member = members_[robot];
  const std::uint64_t frames = member.frames;
  member = make_member(robot, member.run + (replays ? 0 : 1));
  member.frames = frames;
  return member.robot;
}

void Simulation::step() {
  std::vector<std::vector<std::string>> sent(size());
  tbb::parallel_for(RobotId{0}, size(),
                    [&](RobotId i) { sent[i] = members_[i].robot.send(members_[i].neighbours); });
  due_.resize(static_cast<std::size_t>(options_.delay) + 1);
  for (RobotId from = 0; from < size(); ++from) {
    for (std::size_t i = 0; i < sent[from].size(); ++i) {
      const RobotId to = members_[from].neighbours[i];
      bytes_sent_ += sent[from][i].size();
      if (is_cut(from, to) || happens(options_.loss)) continue;
      for (int copies = happens(options_.duplication) ? 2 : 1; copies > 0; --copies) {
        due_[random_() % due_.size()].push_back({to, sent[from][i]});
      }
    }
  }
  tbb::parallel_for(RobotId{0}, size(), [&](RobotId robot) {
    for (const Delivery& delivery : due_.front()) {
      if (delivery.to == robot) members_[robot].robot.receive(delivery.message);
    }
  });
  due_.pop_front();
  ++rounds_;
}

bool Simulation::is_cut(RobotId a, RobotId b) const {
  return std::any_of(
      options_.partitions.begin(), options_.partitions.end(), [&](const Partition& cut) {
        return rounds_ >= cut.first && rounds_ < cut.end && cut.side.count(a) != cut.side.count(b);
      });
}

bool Simulation::is_complete() const {
  if (options_.averaging) return false;
  return std::all_of(members_.begin(), members_.end(), [&](const Member& member) {
    RobotStatus status = member.robot.status();
    for (RobotId other = 0; other < size(); ++other) {
      if (status.frames[other] != members_[other].frames) return false;
    }
    return true;
  });
}

}  // namespace gpblox::apps

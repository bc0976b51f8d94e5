#pragma once

#include <deque>
#include <random>
#include <set>
#include <vector>

#include "gpblox/team.hpp"

namespace gpblox::apps {

/// From round `first` to before round `end`, `side` is cut off from the other robots.
struct Partition {
  int first, end;
  std::set<RobotId> side;
};

struct TeamOptions {
  bool averaging = false;
  /// Weights evidence by π as the paper does, rather than by n·π.
  bool by_share = false;
  std::size_t max_message_bytes = kMaxMessageBytes;
  double loss = 0;
  double duplication = 0;
  /// A message takes from 0 to this many extra rounds, so messages overtake each other.
  int delay = 0;
  std::vector<Partition> partitions;
  std::uint32_t seed = 1;
};

/// A team in one process, and the centralised estimator that it should come to equal.
class Simulation {
 public:
  /// Robots i and j are neighbours if either of their entries in `weights` is not zero.
  Simulation(const Config& config, const Eigen::MatrixXd& weights, const TeamOptions& options);

  /// A robot sees its next frame.
  void add(RobotId robot, const Batch& batch);

  /// Every robot sends to its neighbours, and receives what is due.
  void step();

  /// Replaces a robot with a new one that knows nothing. If it replays, its frames are given again.
  Robot& restart(RobotId robot, bool replays);

  /// Whether every robot says that it has every frame. Never so for averaging.
  bool is_complete() const;

  RobotId size() const { return static_cast<RobotId>(members_.size()); }
  const Mapper& map(RobotId robot) const { return members_[robot].map; }
  Robot& robot(RobotId robot) { return members_[robot].robot; }
  const Mapper& central() const { return central_; }

  int rounds() const { return rounds_; }
  std::uint64_t bytes_sent() const { return bytes_sent_; }

 private:
  struct Member {
    Mapper map;
    Robot robot;
    std::vector<RobotId> neighbours;
    std::uint64_t run;
    std::uint64_t frames;  ///< Of all its runs.
  };

  struct Delivery {
    RobotId to;
    std::string message;
  };

  Member make_member(RobotId robot, std::uint64_t run) const;
  bool is_cut(RobotId a, RobotId b) const;
  bool happens(double chance) { return std::uniform_real_distribution()(random_) < chance; }

  Eigen::MatrixXd weights_;
  TeamOptions options_;
  std::vector<double> credibilities_;
  Mapper central_;
  std::vector<Member> members_;
  std::deque<std::vector<Delivery>> due_;  ///< By rounds from now.
  std::mt19937 random_;
  int rounds_ = 0;
  std::uint64_t bytes_sent_ = 0;
};

}  // namespace gpblox::apps

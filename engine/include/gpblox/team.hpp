// Robots that agree on one map by talking to their neighbours, over any transport.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "gpblox/mapper.hpp"

namespace gpblox {

using RobotId = std::uint32_t;

/// No message is larger.
constexpr std::size_t kMaxMessageBytes = std::size_t{4} << 20;

struct RobotOptions {
  /// Unique in the team.
  RobotId id = 0;
  /// Multiplies this robot's evidence; see credibilities().
  double credibility = 1;
  /// At least 2048. With the rate at which send() is called, it caps each link's bandwidth.
  std::size_t max_message_bytes = kMaxMessageBytes;
  /// Leave it empty for a live sensor: each start is then a new source of frames. A robot that
  /// replays the same frames after a restart gives the same number here, and the frames that the
  /// team already has are not counted again.
  std::optional<std::uint64_t> replay;
  /// If not empty, the robot runs the paper's weighted averaging instead, for comparison. These are
  /// its neighbours' entries in its row of the weight matrix.
  std::map<RobotId, double> averaging_weights;
};

struct RobotStatus {
  /// Frames counted in the map, by the robot that saw them, going by their numbers.
  std::map<RobotId, std::uint64_t> frames;
  /// Robots whose last frame is in the map, as they have called finish().
  std::vector<RobotId> finished;
  /// Held for the protocol, apart from the map.
  std::size_t state_bytes = 0;
};

/// One member of a team. Each frame of each robot ends up in every robot's map exactly once,
/// however messages are lost, repeated or reordered, as long as some chain of two-way links
/// delivers some. Any thread may call any method.
class Robot {
 public:
  /// The mapper must outlive the robot, and get its batches through the robot alone.
  Robot(Mapper& mapper, const RobotOptions& options);
  Robot(Robot&&) noexcept;
  Robot& operator=(Robot&&) noexcept;
  ~Robot();

  /// Adds a batch of this robot's own to the map. Frame numbers rise, and by default count from 0.
  /// Returns false if the team had that frame already.
  bool add(const Batch& batch, std::optional<std::uint64_t> frame = std::nullopt);
  /// Tells the team that no more frames will come.
  void finish();

  /// One message for each neighbour, with all the news since the last. Call it at a steady rate,
  /// even when there is no news, and with whichever robots are in reach.
  std::vector<std::string> send(const std::vector<RobotId>& neighbours);
  /// Returns the sender. Throws InputError, with the map unchanged, for a message that is damaged,
  /// is for another robot, or comes from one with other settings.
  RobotId receive(std::string_view message);

  /// Whether a neighbour has said that it holds just what this robot does.
  bool is_level_with(RobotId neighbour) const;
  RobotStatus status() const;

  /// Saves what a robot needs to start again without asking the team for everything. A map file
  /// will not do, as it does not say who saw what. Both throw FileError.
  void save_state(const std::filesystem::path& path) const;
  void load_state(const std::filesystem::path& path);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

/// n·π, where π is the stationary distribution of a row-stochastic weight matrix: 1 for every robot
/// in a team of equals. The paper uses π itself. Throws InputError if there is no single positive
/// π.
std::vector<double> credibilities(const Eigen::MatrixXd& weights);

}  // namespace gpblox

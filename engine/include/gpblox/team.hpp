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
  /// Every robot of the team. If it is empty, they are those that this one has come to know of.
  std::vector<RobotId> team = {};
  /// Starts each link with small messages, and fits them to what it delivers. Set it if the
  /// transport queues what it cannot yet send, as TCP does.
  bool paced = false;
  /// For simulations that must repeat exactly: it stands in for chance. Never give one twice.
  std::optional<std::uint64_t> seed = {};
  /// Whether all the team's stamps are of one clock, so that this robot's frames may be any time
  /// behind its teammates'. If not, stamps over 5 s behind the team's are moved up to those.
  bool shares_clock = false;
};

struct RobotStatus {
  /// Frames counted in the map, by the robot that saw them, going by their numbers.
  std::map<RobotId, std::uint64_t> frames;
  /// Robots that have called finish() since they last started, and whose frames are all in the map.
  std::vector<RobotId> finished;
  /// Held for the protocol, apart from the map.
  std::size_t state_bytes = 0;
  /// Empty until this robot knows that the whole team has finished with its very map. Then it has
  /// this robot, and the others that are known to know it.
  std::vector<RobotId> agreed = {};
  /// Neighbours that have lately answered.
  std::vector<RobotId> in_touch = {};
  /// It rises whenever data gets further on any link, either way.
  std::uint64_t bytes_moved = 0;
  /// Frames that this robot had to give up, as it joined the team after their run had been folded.
  std::uint64_t lost_frames = 0;
  /// Why this map cannot become the team's, and what to do; empty if nothing is wrong.
  std::string fault = {};
};

/// One member of a team. Each frame of each robot ends up in every robot's map exactly once,
/// however messages are lost, repeated or reordered, as long as some chain of two-way links
/// delivers some. Any thread may call any method.
class Robot {
 public:
  /// The mapper must outlive the robot, and from now on get its batches through the robot alone.
  /// What it holds already goes to the team, and counts once however many robots start from it.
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

  /// Saves what a robot needs to start again without asking the team for everything. Unlike a map
  /// file, it says who saw what. Both throw FileError.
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

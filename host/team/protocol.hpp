#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "host/team/wire.hpp"

namespace gpblox::host {

struct ProtocolSettings {
  std::string model;
  Origin origin;
  std::uint64_t boot;
  std::size_t max_message_bytes;
  /// Called with each change that the protocol makes to the robot's map.
  std::function<void(const Delta&)> apply;
  /// Gives its argument, in parts, what that map holds at the start.
  std::function<void(const std::function<void(const Delta&)>&)> read_map;
  Update provenance;  ///< Of that map, as Protocol::provenance() last gave it.
  std::vector<RobotId> team;
  bool is_paced;
  bool checks_replay;
};

/// See RobotStatus.
struct Standing {
  std::map<RobotId, std::uint64_t> frames;
  std::vector<RobotId> finished, agreed, in_touch;
  std::size_t bytes = 0;
  std::uint64_t bytes_moved = 0;
  std::uint64_t lost_frames = 0;
  std::string fault;
};

/// One of the robot's own frames.
struct OwnFrame {
  const kernels::Statistics& sums;
  Int3 block;  ///< That its sensor was in.
  /// Adds it to the robot's map, and returns what that changed.
  std::function<Delta()> add_to_map;
};

/// One robot's part in agreeing on a map. It knows no transport and no clock: a round is a call to
/// send(), and what that returns may be lost, repeated or reordered.
class Protocol {
 public:
  Protocol() = default;
  Protocol(const Protocol&) = delete;
  Protocol& operator=(const Protocol&) = delete;
  virtual ~Protocol() = default;

  /// Adds this robot's frame of that number, unless the number has been counted.
  virtual bool add(const OwnFrame& frame, std::uint64_t number) = 0;
  /// Says that no more frames will come.
  virtual void finish() = 0;

  /// A message for each neighbour.
  virtual std::vector<std::string> send(const std::vector<RobotId>& neighbours) = 0;
  /// Throws Malformed, with the map unchanged.
  virtual void receive(const Message& message) = 0;

  virtual Standing standing() const = 0;
  /// Whether a neighbour has said that it holds all that we do.
  virtual bool is_level_with(RobotId neighbour) const = 0;

  /// What the map is made of, as the charter of a map without pages.
  virtual Update provenance() const = 0;

  /// For a robot that starts again. restore() throws Malformed.
  virtual std::string save() = 0;
  virtual void restore(std::string_view saved) = 0;
};

/// Every batch reaches every robot, and counts once.
std::unique_ptr<Protocol> make_echoless(ProtocolSettings settings);

/// The paper's first protocol: each round, a robot's statistics become the weighted average of its
/// own and its neighbours', plus its new batches. `weights` is its row of the weight matrix.
std::unique_ptr<Protocol> make_averaging(ProtocolSettings settings,
                                         std::map<RobotId, double> weights);

}  // namespace gpblox::host

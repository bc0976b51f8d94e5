#pragma once

#include <atomic>
#include <functional>
#include <set>

#include "apps/team/team_file.hpp"

namespace gpblox::apps {

/// What carries a node's messages.
class Transport {
 public:
  Transport() = default;
  Transport(const Transport&) = delete;
  Transport& operator=(const Transport&) = delete;
  virtual ~Transport() = default;

  /// Never waits. Returns false if the neighbour is away or behind, and the message was dropped.
  virtual bool send(RobotId neighbour, const std::string& message) = 0;

  struct Trouble {
    std::string why;
    /// Waiting will not mend it.
    bool is_grave = false;
  };

  /// What is known about why a neighbour might not answer.
  virtual Trouble trouble(RobotId neighbour) const = 0;
};

struct NodeOptions {
  RobotId id = 0;
  std::filesystem::path state;
  double period_s = 0.25;
  double timeout_s = 60;
  std::optional<double> kilobytes_per_s = {};
  /// As in RobotOptions.
  std::optional<std::uint64_t> replay = {}, seed = {};
  bool shares_clock = false;
};

struct NodeOutcome {
  bool is_agreed = false;
  bool is_state_saved = true;
  std::vector<RobotId> missing;
  std::uint64_t bytes_sent = 0;
  std::uint64_t bytes_received = 0;
  std::uint64_t dropped_messages = 0;
  std::uint64_t lost_frames = 0;
};

/// One robot's conduct in a mission: when to send, to save, to complain and to leave. It has no
/// clock or socket of its own, so a simulation runs it just as `gpblox node` does. Times count from
/// its start. One thread may call add() and finish() while another calls the rest.
class Node {
 public:
  using Say = std::function<void(const std::string&)>;

  /// Throws FileError if there is a state that it cannot load.
  Node(Mapper& mapper, const Team& team, NodeOptions options, Say warn, Say note);

  /// These and speak() throw Error if the map can no longer become the team's.
  void add(const Batch& batch, std::uint64_t number);
  void finish();

  double next_round_s() const { return next_round_s_; }
  /// One round. Returns false once it is time to leave.
  bool speak(Transport& transport, double now_s);
  void hear(const std::string& message);

  /// Saves the state, and says what is wrong if the map is not known to be the team's.
  NodeOutcome close();

 private:
  struct Watch {
    double answered_s = 0;
    std::string complaint;
  };

  RobotStatus sound_status() const;
  void watch_links(const RobotStatus& status, const Transport& transport, double now_s);
  bool should_stay(const RobotStatus& status, double now_s);
  void save_state();

  NodeOptions options_;
  std::vector<RobotId> team_, neighbours_;
  Say warn_, note_;
  Robot robot_;
  std::atomic<bool> has_finished_{false};

  double next_round_s_ = 0;
  double saved_s_ = 0;
  double progress_s_ = 0;
  std::uint64_t bytes_moved_ = 0;
  int idle_rounds_ = 0;
  int farewells_ = 0;
  std::map<RobotId, Watch> watches_;
  std::set<std::string> refusals_;
  NodeOutcome outcome_;
};

}  // namespace gpblox::apps

#pragma once

#include "host/team/wire.hpp"

namespace gpblox::host {

/// Who is in the team, and the latest that each has said of itself.
///
/// What a member says includes a hash of every boot that it knows. So if its word matches ours, it
/// was spoken after we started, and is not left over from an earlier mission.
class Roster {
 public:
  Roster(RobotId robot, std::uint64_t boot);

  /// Of a robot that exists, though it may not have been heard from.
  void note(RobotId robot) { members_.try_emplace(robot, Member{robot}); }
  void hear(const Member& member);
  /// Our own word. Its robot, boot and serial are filled in.
  void say(Member word);

  /// Those that were never heard from have a serial of 0.
  const std::map<RobotId, Member>& members() const { return members_; }
  const Member& self() const { return members_.at(robot_); }
  std::uint64_t hash_of_boots() const;

  template <class Test>
  bool all(Test test) const {
    for (const auto& [robot, member] : members_) {
      if (!test(member)) return false;
    }
    return true;
  }

  /// Another robot keeps speaking under our id.
  bool has_twin() const { return contradictions_ > kMostContradictions; }

 private:
  /// The words of our earlier boots are still about, but each is overruled once.
  static constexpr int kMostContradictions = 8;

  RobotId robot_;
  std::map<RobotId, Member> members_;
  std::map<std::uint64_t, int> rivals_;  ///< By boot, how often it has overruled us.
  int contradictions_ = 0;
};

}  // namespace gpblox::host

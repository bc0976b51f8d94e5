#include "host/team/roster.hpp"

#include <algorithm>

namespace gpblox::host {
namespace {

/// More than an earlier boot can have said beyond any word of its that we hear.
constexpr std::uint64_t kSerialLeap = 1 << 16;

auto order_of(const Member& member) { return std::pair(member.serial, member.boot); }

auto meaning_of(const Member& member) {
  return std::tie(member.run, member.last, member.past, member.present, member.is_sure);
}

}  // namespace

Roster::Roster(RobotId robot, std::uint64_t boot) : robot_(robot) {
  members_[robot] = {robot, boot, 1};
}

void Roster::hear(const Member& member) {
  note(member.robot);
  Member& known = members_[member.robot];
  if (order_of(member) <= order_of(known)) return;
  if (member.robot != robot_) {
    known = member;
  } else if (!has_twin()) {
    known.serial = member.serial + kSerialLeap;
    contradictions_ = std::max(contradictions_, ++rivals_[member.boot]);
  }
}

void Roster::say(Member word) {
  Member& own = members_[robot_];
  if (meaning_of(word) == meaning_of(own)) return;
  word.robot = robot_;
  word.boot = own.boot;
  word.serial = own.serial + 1;
  own = word;
}

std::uint64_t Roster::hash_of_boots() const {
  std::uint64_t hash = 0;
  for (const auto& [robot, member] : members_) {
    if (member.serial != 0) hash += mixed({robot, member.boot});
  }
  return hash;
}

}  // namespace gpblox::host

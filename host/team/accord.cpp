#include "host/team/accord.hpp"

#include <algorithm>

namespace gpblox::host {
namespace {

/// A map stays by itself while it counts, as it may yet prove to be a sum of other ledgers.
bool is_past(Origin origin, const Ledger& ledger, const Roster& roster) {
  if (origin.kind == Origin::Kind::kMap) return ledger.summary().version == kVoid;
  if (origin.kind == Origin::Kind::kFold) return true;
  const auto member = roster.members().find(origin.robot);
  return ledger.summary().newest > 0 &&
         (member == roster.members().end() ||
          (member->second.serial != 0 && member->second.run != origin.run));
}

std::uint64_t hash_of_past(const Holdings& holdings, const Roster& roster) {
  std::uint64_t hash = roster.hash_of_boots();
  for (const auto& [origin, ledger] : holdings.ledgers()) {
    if (is_past(origin, ledger, roster))
      hash += mixed({hash_of(origin), ledger.summary().version, ledger.summary().checksum});
  }
  return hash;
}

/// That of the members' present runs. The others may be folded meanwhile, and a fold comes from one
/// robot.
std::uint64_t evidence_of(const Holdings& holdings, const Roster& roster) {
  std::uint64_t sum = 0;
  for (const auto& [robot, member] : roster.members())
    sum += holdings.summary_of({robot, member.run}).evidence;
  return sum;
}

bool lacks_a_part(const Holdings& holdings) {
  for (const auto& [origin, ledger] : holdings.ledgers()) {
    if (origin.kind != Origin::Kind::kRun && ledger.summary().version == 0) return true;
  }
  return false;
}

/// Whether a map has frames that may yet come, with a member's present run or another map.
bool awaits_a_member(const Holdings& holdings, Origin map, const Roster& roster) {
  const Charter contents = holdings.charter_of(map);
  return std::any_of(contents.begin(), contents.end(), [&](const auto& part) {
    const auto& [origin, summary] = part;
    const bool may_come = origin.kind == Origin::Kind::kMap
                              ? !(origin == map)
                              : value_in(roster.members(), origin.robot).run == origin.run;
    return may_come && holdings.summary_of(origin).version < summary.version;
  });
}

/// Robots that are not in this team may be folding their own runs in another.
bool is_ours_to_fold(Origin origin, const Holdings& holdings, const Roster& roster) {
  Charter parts = holdings.charter_of(origin);
  if (origin.kind != Origin::Kind::kFold) parts = {{origin, {}}};
  return std::all_of(parts.begin(), parts.end(), [&](const auto& part) {
    return part.first.kind != Origin::Kind::kRun || roster.members().count(part.first.robot) != 0;
  });
}

}  // namespace

bool Accord::has_all_of(const Member& member, const Holdings& holdings) {
  return member.last != 0 && holdings.summary_of({member.robot, member.run}).version >= member.last;
}

void Accord::review(Holdings& holdings, Roster& roster, std::uint64_t run, Version last) {
  holdings.recognise_maps(holdings.summaries());
  Member word = roster.self();
  word.run = run;
  word.last = last;
  roster.say(word);
  word.past = hash_of_past(holdings, roster);
  roster.say(word);
  fold(holdings, roster);
  word.past = hash_of_past(holdings, roster);

  const std::uint64_t map = holdings.checksum();
  const bool have_all_ended = roster.all([](const Member& member) { return member.last != 0; });
  word.present =
      have_all_ended ? mixed({roster.hash_of_boots(), map, evidence_of(holdings, roster)}) : 0;
  const bool is_whole = !lacks_a_part(holdings) && roster.all([&](const Member& member) {
    return has_all_of(member, holdings);
  });
  const auto is_like_us = [&](const Member& member) {
    return member.robot == word.robot || member.present == word.present;
  };
  // A robot that starts again after others have left can only take the word of one that stayed.
  const bool is_vouched_for = !roster.all([&](const Member& member) {
    return member.robot == word.robot || !member.is_sure || !is_like_us(member);
  });
  if (is_whole && (is_vouched_for || roster.all(is_like_us))) agreed_ = map;
  const std::vector<Origin> overlapping = holdings.overlapping_maps();
  const bool is_past_settled = roster.all(
      [&](const Member& member) { return member.robot == word.robot || member.past == word.past; });
  counts_twice_ = std::any_of(overlapping.begin(), overlapping.end(), [&](Origin one) {
    return (is_whole && agreed_ == map) ||
           (is_past_settled && !lacks_a_part(holdings) && !awaits_a_member(holdings, one, roster));
  });
  word.is_sure = is_whole && agreed_ == map && overlapping.empty();
  roster.say(word);
}

/// Two folds that share a run cannot both count, so only the lowest id folds, and only once every
/// member has shown that it has no fold that we lack. A run that was cut off may go on in the
/// ledger of any robot, so it waits until all hold the same of it.
void Accord::fold(Holdings& holdings, const Roster& roster) {
  const Member& self = roster.self();
  const auto holds_the_same = [&](const Member& member) { return member.past == self.past; };
  for (const auto& [robot, member] : roster.members()) {
    if (holds_the_same(member)) witnesses_.insert(robot);
  }
  if (roster.members().begin()->first != self.robot || lacks_a_part(holdings) ||
      witnesses_.size() < roster.members().size())
    return;
  const bool do_all = roster.all(holds_the_same);
  std::vector<Origin> origins;
  for (const auto& [origin, ledger] : holdings.ledgers()) {
    if (!is_past(origin, ledger, roster) || !is_ours_to_fold(origin, holdings, roster)) continue;
    const Summary& summary = ledger.summary();
    const bool has_ended = summary.version % 2 == 1 && summary.newest == summary.version;
    if (do_all || origin.kind != Origin::Kind::kRun ||
        (has_ended && holds_the_same(value_in(roster.members(), origin.robot))))
      origins.push_back(origin);
  }
  const auto has_runs = [](Origin origin) { return origin.kind != Origin::Kind::kMap; };
  if (origins.size() > 1 && std::any_of(origins.begin(), origins.end(), has_runs))
    holdings.fold(origins);
}

}  // namespace gpblox::host

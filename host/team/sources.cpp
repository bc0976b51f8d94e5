#include "host/team/sources.hpp"

#include <algorithm>

namespace gpblox::host {
namespace {

constexpr int kMostIdleRounds = 3;
constexpr int kMostStrandedRounds = 32;

bool has_more(const Summary& theirs, const Summary& ours) {
  return theirs.version > ours.version || theirs.newest > ours.newest ||
         (theirs.checksum != ours.checksum && theirs.newest > 0 &&
          (theirs.newest > ours.version || theirs.version == ours.version)) ||
         (theirs.evidence != ours.evidence && theirs.newest > 0 && theirs.version == ours.version);
}

}  // namespace

void Sources::abandon_lost_folds(Holdings& holdings, const std::map<RobotId, const Link*>& links,
                                 std::uint64_t round) {
  std::map<Origin, int> before = std::exchange(stranded_rounds_, {});
  for (const auto& [fold, ours] : holdings.summaries()) {
    bool is_held_up = false;
    bool is_offered = false;
    for (const auto& [robot, link] : links) {
      if (!link->is_in_touch(round)) continue;
      is_held_up = is_held_up || holdings.is_held_up(fold, link->latest().held);
      is_offered = is_offered || value_in(link->latest().held, fold).version != 0;
    }
    if (is_held_up && !is_offered &&
        (stranded_rounds_[fold] = before[fold] + 1) > kMostStrandedRounds)
      holdings.abandon(fold);
  }
}

void Sources::choose(Holdings& holdings, const std::map<RobotId, const Link*>& links,
                     std::uint64_t round) {
  abandon_lost_folds(holdings, links, round);
  // The best source is in touch, has something for us, writes the origin itself, is far on with
  // it, and is little burdened.
  using Merit = std::tuple<bool, bool, bool, Version, int>;
  std::map<Origin, std::map<RobotId, Merit>> offers;
  for (const auto& [robot, link] : links) {
    for (const auto& [origin, theirs] : link->latest().held) {
      const bool is_writer = origin == link->latest().origin;
      if ((theirs.newest == 0 && !is_writer) ||
          (origin.kind == Origin::Kind::kMap && theirs.version == kVoid) ||
          holdings.folded(origin) ||
          (origin.kind == Origin::Kind::kFold && holdings.ledgers().count(origin) == 0))
        continue;
      offers[origin][robot] = {link->is_in_touch(round),
                               has_more(theirs, holdings.summary_of(origin)), is_writer,
                               theirs.version, 0};
    }
  }

  std::map<Origin, Choice> choices;
  std::map<RobotId, int> burdens;
  for (auto& [origin, merits] : offers) {
    for (auto& [robot, merit] : merits) std::get<int>(merit) = -burdens[robot];
    const auto best = std::max_element(merits.begin(), merits.end(),
                                       [](auto& a, auto& b) { return a.second < b.second; });
    Choice choice{best->first};
    const auto old = choices_.find(origin);
    if (old != choices_.end() && merits.count(old->second.source) != 0) {
      // Changing wastes what is on its way, so only being in touch and having something count.
      const auto use_of = [](const Merit& merit) {
        return std::pair(std::get<0>(merit), std::get<1>(merit));
      };
      const bool is_idle = use_of(merits[old->second.source]) < use_of(best->second);
      const int rounds = is_idle ? old->second.idle_rounds + 1 : 0;
      if (rounds <= kMostIdleRounds) choice = {old->second.source, rounds};
    }
    burdens[choice.source] += std::get<1>(merits[choice.source]) ? 1 : 0;
    choices.emplace(origin, choice);
  }
  choices_ = std::move(choices);
}

void Sources::write(Message& message) const {
  for (const auto& [origin, choice] : choices_) {
    message.held.try_emplace(origin);
    message.wishes[origin] = choice.source == message.to ? Wish::kFromYou : Wish::kFromAnother;
  }
}

}  // namespace gpblox::host

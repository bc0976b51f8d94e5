// The paper keeps a batch from echoing with a list of the robots that it has visited. That counts a
// batch twice when it comes by two paths, so here a robot counts by origin and version instead.
#include <algorithm>

#include "host/team/accord.hpp"
#include "host/team/own_run.hpp"
#include "host/team/protocol.hpp"
#include "host/team/sources.hpp"

namespace gpblox::host {
namespace {

/// A message has room for this much, even if its header alone exceeds the limit.
constexpr std::size_t kLeastRoomBytes = 256;

/// Without the ledgers that are empty.
Summaries substance_of(Summaries held) {
  for (auto one = held.begin(); one != held.end();)
    one = one->second == Summary{} ? held.erase(one) : std::next(one);
  return held;
}

class Echoless final : public Protocol {
 public:
  explicit Echoless(ProtocolSettings settings)
      : settings_(std::move(settings)),
        holdings_(settings_.apply),
        run_(settings_.origin, settings_.checks_replay),
        roster_(settings_.origin.robot, settings_.boot) {
    for (const RobotId robot : settings_.team) roster_.note(robot);
    holdings_.start_from(settings_.read_map, settings_.provenance);
    review();
  }

  bool add(const OwnFrame& frame, std::uint64_t number) override {
    position_ = frame.block;
    return run_.add(holdings_, frame, number);
  }

  void finish() override { run_.finish(holdings_); }

  std::vector<std::string> send(const std::vector<RobotId>& neighbours) override {
    std::map<RobotId, const Link*> in_reach;
    for (const RobotId neighbour : neighbours) in_reach[neighbour] = &link_to(neighbour);
    // A map that is saved at rest may come back, with a robot that has started from it.
    if (const std::uint64_t map = holdings_.checksum(); std::exchange(last_map_, map) == map)
      holdings_.remember(map);
    review();
    sources_.choose(holdings_, in_reach, ++round_);

    std::vector<std::string> messages;
    messages.reserve(neighbours.size());
    for (const RobotId neighbour : neighbours) {
      Message message = header(neighbours);
      message.to = neighbour;
      sources_.write(message);
      link_to(neighbour).write({holdings_, roster_, born_}, message, room_in(message));
      messages.push_back(encode_message(message));
    }
    return messages;
  }

  void receive(const Message& message) override {
    std::vector<Parcel> parcels;
    for (const std::string& bytes : link_to(message.origin.robot).read(message, round_))
      parcels.push_back(decode_parcel(bytes));
    holdings_.recognise_maps(message.held);
    for (const Parcel& parcel : parcels) {
      for (const Member& member : parcel.members) roster_.hear(member);
      for (const Update& update : parcel.updates) {
        holdings_.take(update, message.boot);
        born_.try_emplace(update.origin, round_);
      }
    }
    run_.follow(holdings_);
  }

  Standing standing() const override {
    Standing standing;
    for (const auto& [origin, summary] : holdings_.parts()) {
      if (origin.kind == Origin::Kind::kRun) standing.frames[origin.robot] += summary.version / 2;
    }
    for (auto [robot, member] : roster_.members()) {
      const bool is_self = robot == settings_.origin.robot;
      if (is_self) member = {robot, 0, 0, run_.origin().run, run_.last(holdings_)};
      if (Accord::has_all_of(member, holdings_)) standing.finished.push_back(robot);
    }
    // Our word is as old as the last round.
    const Member& self = roster_.self();
    const bool is_current =
        holdings_.checksum() == last_map_ && standing.finished.size() == roster_.members().size();
    for (const auto& [robot, member] : roster_.members()) {
      if (is_current && self.is_sure && member.is_sure && member.present == self.present)
        standing.agreed.push_back(robot);
    }
    standing.bytes = holdings_.bytes();
    for (const auto& [neighbour, link] : links_) {
      standing.bytes += link.bytes();
      standing.bytes_moved += link.bytes_moved();
      if (link.is_in_touch(round_)) standing.in_touch.push_back(neighbour);
    }
    standing.lost_frames = holdings_.lost_frames();
    standing.fault = run_.fault();
    if (roster_.has_twin()) standing.fault = "another robot has the same id; give each its own";
    if (accord_.counts_twice()) {
      standing.fault =
          "a map that a robot has started from shares frames with another map, a state or an "
          "input; start every robot from its state alone, or all without states from one map and "
          "with new inputs";
    }
    return standing;
  }

  bool is_level_with(RobotId neighbour) const override {
    const auto link = links_.find(neighbour);
    return link != links_.end() &&
           substance_of(link->second.latest().held) == substance_of(holdings_.summaries());
  }

  Update provenance() const override {
    return {map_with(holdings_.checksum()), 0, 0, {}, holdings_.contents()};
  }

  std::string save() override {
    holdings_.remember(holdings_.checksum());
    Parcel parcel = holdings_.save();
    parcel.model = settings_.model;
    for (const auto& [robot, member] : roster_.members()) parcel.members.push_back({robot});
    return encode_parcel(parcel);
  }

  void restore(std::string_view saved) override {
    const Parcel parcel = decode_parcel(saved);
    require_same_model(settings_.model, parcel.model);
    holdings_.restore(parcel);
    run_.follow(holdings_);
    // Without a list, the team is whoever was ever in it.
    if (!settings_.team.empty()) return;
    for (const Member& member : parcel.members) roster_.note(member.robot);
  }

 private:
  Link& link_to(RobotId neighbour) {
    roster_.note(neighbour);
    return links_.try_emplace(neighbour, settings_.boot, settings_.is_paced).first->second;
  }

  void review() {
    if (settings_.team.empty()) {
      for (const auto& [origin, ledger] : holdings_.ledgers()) {
        if (origin.kind == Origin::Kind::kRun) roster_.note(origin.robot);
      }
    }
    accord_.review(holdings_, roster_, run_.origin().run, run_.last(holdings_));
    for (auto one = born_.begin(); one != born_.end();)
      one = holdings_.ledgers().count(one->first) == 0 ? born_.erase(one) : std::next(one);
  }

  Message header(const std::vector<RobotId>& neighbours) const {
    Message message;
    message.model = settings_.model;
    message.origin = run_.origin();
    message.boot = settings_.boot;
    message.number = round_;
    message.position = position_;
    message.neighbours = neighbours;
    message.held = holdings_.summaries();
    return message;
  }

  /// Compression may add a few bytes to a fragment, and the numbers about it take some more.
  std::size_t room_in(const Message& message) const {
    const std::size_t header =
        128 + message.model.size() + 36 * message.held.size() + 2 * message.neighbours.size();
    const std::size_t limit = settings_.max_message_bytes - settings_.max_message_bytes / 128;
    return std::max(limit, header + kLeastRoomBytes) - header;
  }

  ProtocolSettings settings_;
  Holdings holdings_;
  OwnRun run_;
  Roster roster_;
  Accord accord_;
  Sources sources_;
  std::map<RobotId, Link> links_;
  std::map<Origin, std::uint64_t> born_;
  std::optional<Int3> position_;
  std::uint64_t round_ = 0;
  std::uint64_t last_map_ = 0;  ///< The checksum in the last round.
};

}  // namespace

std::unique_ptr<Protocol> make_echoless(ProtocolSettings settings) {
  return std::make_unique<Echoless>(std::move(settings));
}

}  // namespace gpblox::host

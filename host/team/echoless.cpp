// The paper keeps a batch from echoing with a list of the robots that it has visited. That counts a
// batch twice when it comes by two paths, so here a robot counts by origin and version instead.
#include "host/team/link.hpp"
#include "host/team/protocol.hpp"

namespace gpblox::host {
namespace {

/// Rounds for which a neighbour's word about its own origin counts as current.
constexpr std::uint64_t kFreshRounds = 3;

class Echoless final : public Protocol {
 public:
  explicit Echoless(ProtocolSettings settings) : settings_(std::move(settings)) {}

  bool add(const OwnFrame& frame, std::uint64_t number) override {
    Ledger& own = ledgers_[settings_.origin];
    if (own.version() >= 2 * (number + 1)) return false;
    own.add(frame.add_to_map(), 2 * (number + 1));
    return true;
  }

  void finish() override {
    Ledger& own = ledgers_[settings_.origin];
    own.add({}, own.version() | 1);
  }

  std::vector<std::string> send(const std::vector<RobotId>& neighbours) override {
    Message common;
    common.model = settings_.model;
    common.origin = settings_.origin;
    common.boot = settings_.boot;
    common.number = ++round_;
    common.held = versions();
    for (const auto& [origin, round] : level_at_) {
      if (round + kFreshRounds >= round_) common.direct.push_back(origin);
    }
    // Compression may add a few bytes to a fragment, and the numbers about it take some more.
    const std::size_t header = 160 + common.model.size() + 20 * common.held.size();
    const std::size_t limit = settings_.max_message_bytes - settings_.max_message_bytes / 128;
    const std::size_t room = std::max(limit, header + 256) - header;

    std::vector<std::string> messages;
    for (const RobotId neighbour : neighbours) {
      Link& link = links_[neighbour];
      if (link.is_ready()) offer_parcel(link);
      Message message = common;
      message.to = neighbour;
      link.write(message, room);
      messages.push_back(encode_message(message));
    }
    return messages;
  }

  void receive(const Message& message) override {
    if (const auto parcel = links_[message.origin.robot].read(message, settings_.boot))
      restore(*parcel);
    const auto ledger = ledgers_.find(message.origin);
    if (ledger != ledgers_.end() &&
        ledger->second.version() >= version_in(message.held, message.origin)) {
      level_at_[message.origin] = round_;
    } else {
      level_at_.erase(message.origin);
    }
  }

  Versions versions() const override {
    Versions all;
    for (const auto& [origin, ledger] : ledgers_) all[origin] = ledger.version();
    return all;
  }

  bool is_level_with(RobotId neighbour) const override {
    const auto link = links_.find(neighbour);
    return link != links_.end() && link->second.held() == versions();
  }

  std::string save() const override {
    Parcel parcel{settings_.model, {}};
    for (const auto& [origin, ledger] : ledgers_)
      parcel.updates.push_back({origin, 0, ledger.version(), ledger.totals_since(0)});
    return encode_parcel(parcel);
  }

  void restore(std::string_view saved) override {
    Parcel parcel = decode_parcel(saved);
    require_same_model(settings_.model, parcel.model);
    for (Update& update : parcel.updates) {
      const auto known = ledgers_.find(update.origin);
      const Version held = known == ledgers_.end() ? 0 : known->second.version();
      if (update.from > held || update.to <= held) continue;
      settings_.apply(ledgers_[update.origin].catch_up(std::move(update.totals), update.to));
    }
  }

  std::size_t bytes() const override {
    std::size_t total = 0;
    for (const auto& [origin, ledger] : ledgers_) total += ledger.bytes();
    for (const auto& [neighbour, link] : links_) total += link.bytes();
    return total;
  }

 private:
  /// However many frames it is behind, a neighbour gets each changed block once.
  void offer_parcel(Link& link) const {
    Parcel parcel{settings_.model, {}};
    Versions leads_to;
    for (const auto& [origin, ledger] : ledgers_) {
      const Version expected = link.expected(origin);
      if (ledger.version() <= expected ||
          (link.gets_directly(origin) && !(origin == settings_.origin)))
        continue;
      parcel.updates.push_back({origin, expected, ledger.version(), ledger.totals_since(expected)});
      leads_to[origin] = ledger.version();
    }
    if (!leads_to.empty()) link.start_parcel(encode_parcel(parcel), std::move(leads_to));
  }

  ProtocolSettings settings_;
  std::uint64_t round_ = 0;
  std::map<Origin, Ledger> ledgers_;
  std::map<RobotId, Link> links_;
  /// The round in which we last had all that an origin itself said it had.
  std::map<Origin, std::uint64_t> level_at_;
};

}  // namespace

std::unique_ptr<Protocol> make_echoless(ProtocolSettings settings) {
  return std::make_unique<Echoless>(std::move(settings));
}

}  // namespace gpblox::host

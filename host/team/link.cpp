#include "host/team/link.hpp"

#include <algorithm>

namespace gpblox::host {
namespace {

/// Rounds of silence after which a neighbour counts as away.
constexpr std::uint64_t kPatienceRounds = 16;
/// A message is filled with at most so many parcels, as their sizes are only estimated.
constexpr int kParcelsPerMessage = 3;

std::vector<Origin> folds_in(const Summaries& held) {
  std::vector<Origin> folds;
  for (const auto& [origin, summary] : held) {
    if (origin.kind == Origin::Kind::kFold) folds.push_back(origin);
  }
  return folds;
}

}  // namespace

bool Link::is_in_touch(std::uint64_t round) const {
  return answered_at_ && round - *answered_at_ <= kPatienceRounds;
}

void Link::restart_outflow() {
  out_ = Outflow(++streams_, is_paced_);
  courier_ = {};
  words_.clear();
  charters_.clear();
}

std::vector<std::string> Link::read(const Message& message, std::uint64_t round) {
  if (message.boot != latest_.boot && latest_.boot != 0) {
    restart_outflow();
    in_ = {};
    latest_ = {};
  }
  // An old message may still carry a fragment that we need, but says nothing about the present.
  if (message.number > latest_.number) {
    if (latest_.boot == 0 || round - heard_at_ > kPatienceRounds) met_at_ = round;
    heard_at_ = round;
    if (message.echo_boot == our_boot_) {
      if (message.echo_number > latest_.echo_number || latest_.echo_boot != our_boot_)
        answered_at_ = round;
      const std::uint64_t before = out_.bytes_delivered();
      const bool is_followed = out_.read_answer(message);
      bytes_moved_ += out_.bytes_delivered() - before;
      if (!is_followed) restart_outflow();
    }
    // With another fold, it may now take one that it has turned down.
    if (folds_in(message.held) != folds_in(latest_.held)) charters_.clear();
    latest_ = message;
    latest_.fragment = std::string();
  }
  if (message.echo_boot != our_boot_ && message.echo_boot != 0) return {};
  const std::uint64_t before = in_.bytes_received();
  std::vector<std::string> parcels = in_.read(message);
  bytes_moved_ += in_.bytes_received() - std::min(before, in_.bytes_received());
  return parcels;
}

/// A neighbour picks one source for each origin. Until it has, it gets only our own run, and news
/// that it cannot hear at first hand.
std::vector<Origin> Link::wanted_origins(const Home& home, Origin own) const {
  const auto is_news = [&](Origin origin) {
    const std::vector<RobotId>& near = latest_.neighbours;
    return origin.kind == Origin::Kind::kRun && latest_.boot != 0 &&
           latest_.held.count(origin) == 0 && value_in(home.born, origin) >= met_at_ &&
           origin.robot != latest_.origin.robot &&
           std::count(near.begin(), near.end(), origin.robot) == 0 &&
           value_in(home.roster.members(), origin.robot).run == origin.run;
  };
  std::vector<Origin> origins;
  for (const auto& [origin, ledger] : home.holdings.ledgers()) {
    const Wish wish = value_in(latest_.wishes, origin);
    if (wish == Wish::kFromYou || (wish == Wish::kUndecided && (origin == own || is_news(origin))))
      origins.push_back(origin);
  }
  return origins;
}

/// The members' words and the charters that the neighbour has not had from us.
Parcel Link::notices(const Home& home) {
  Parcel parcel;
  for (const auto& [robot, member] : home.roster.members()) {
    const std::pair word(member.serial, member.boot);
    // A robot must hear what its earlier boots have said, to overrule them.
    if (member.serial != 0 && member.boot != latest_.boot &&
        std::exchange(words_[robot], word) != word)
      parcel.members.push_back(member);
  }
  for (const auto& [origin, ledger] : home.holdings.ledgers()) {
    if (origin.kind == Origin::Kind::kRun || ledger.summary().version != kWhole ||
        latest_.boot == 0)
      continue;
    const bool is_fold = origin.kind == Origin::Kind::kFold;
    if ((is_fold && latest_.held.count(origin) != 0) || !charters_.insert(origin).second) continue;
    parcel.updates.push_back({origin, 0, 0, {}, home.holdings.charter_of(origin)});
    if (is_fold) courier_.forget(origin);
  }
  return parcel;
}

void Link::write(const Home& home, Message& message, std::size_t room) {
  const Courier::Order order{wanted_origins(home, message.origin), latest_.held, latest_.boot,
                             latest_.position.value_or(message.position.value_or(Int3{}))};
  if (out_.is_delivered()) courier_.review(home.holdings, order);
  const std::size_t least = out_.appetite(room) / 8;
  for (int i = 0; i < kParcelsPerMessage && out_.appetite(room) > least; ++i) {
    Parcel parcel = notices(home);
    for (Update& update : courier_.next(home.holdings, order, out_.appetite(room)))
      parcel.updates.push_back(std::move(update));
    if (parcel.updates.empty() && parcel.members.empty()) break;
    out_.push(encode_parcel(parcel));
  }
  message.echo_boot = latest_.boot;
  message.echo_number = latest_.number;
  in_.write_answer(message);
  out_.write(message, room);
}

}  // namespace gpblox::host

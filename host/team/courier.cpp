#include "host/team/courier.hpp"

#include <algorithm>
#include <cmath>

namespace gpblox::host {
namespace {

/// Of a parcel, so that the surface is never starved.
constexpr double kUrgentShare = 0.75;
/// Blocks that are added to an urgent page's distance, so that a large change far away outranks a
/// flicker nearby.
constexpr float kNearBlocks = 4;

/// About what a page takes when compressed.
std::uint32_t packed_bytes(const Ledger::Page& page) {
  const std::uint32_t per_cell = page.list == Ledger::Page::kObstacles   ? 20
                                 : page.list == Ledger::Page::kFreeSpace ? 1
                                                                         : 8;
  return 12 + per_cell * page.cells;
}

float blocks_between(const Ledger::Page& page, Int3 centre) {
  const Int3 block = page.list == Ledger::Page::kFreeSpace ? page.key * 2 : page.key;
  const Float3 offset = block.cast<float>() - centre.cast<float>();
  return std::sqrt(dot(offset, offset));
}

/// Calls `take` on the best candidates until they have used up the bytes. Returns what is left.
template <class Candidates, class Take>
double take_best(Candidates& candidates, double bytes, Take take) {
  const auto is_worse = [](const auto& a, const auto& b) { return a.rank > b.rank; };
  std::make_heap(candidates.begin(), candidates.end(), is_worse);
  for (; bytes > 0 && !candidates.empty(); candidates.pop_back()) {
    std::pop_heap(candidates.begin(), candidates.end(), is_worse);
    if (take(candidates.back())) bytes -= candidates.back().bytes;
  }
  return bytes;
}

}  // namespace

Version Courier::floor_of(const Account& account, const Order& order, Origin origin) {
  return account.doubts ? 0 : std::max(account.reached, value_in(order.held, origin).version);
}

void Courier::list_pages(const Ledger& ledger, const Order& order, std::uint32_t index,
                         Queues& queues) {
  Account& account = accounts_[order.origins[index]];
  const Version floor = floor_of(account, order, order.origins[index]);
  const std::vector<Ledger::Page>& pages = ledger.pages();
  account.owed = 0;
  if (!account.sweep) {
    if (ledger.summary().version <= floor &&
        (ledger.summary().newest <= floor || ledger.moment() <= account.swept_at))
      return;
    account.sweep = {ledger.summary().version, ledger.poses(), ledger.moment(), pages.size()};
  }
  account.sent.resize(pages.size());
  for (std::uint32_t number = 0; number < pages.size(); ++number) {
    const Ledger::Page& page = pages[number];
    const std::uint64_t sent = account.sent[number];
    if (page.changed <= floor || page.moment <= sent ||
        (page.teller == order.boot && order.boot != 0 && !account.doubts))
      continue;
    const float distance = blocks_between(page, order.centre);
    // The sweep's own last frame is fresh too.
    if (page.flipped > floor && page.flipped + 1 >= account.sweep->version) {
      queues.urgent.push_back({(distance + kNearBlocks) / static_cast<float>(page.flips), index,
                               number, packed_bytes(page)});
    }
    if (number < account.sweep->pages && sent < account.sweep->moment) {
      queues.owed.push_back({distance, index, number, packed_bytes(page)});
      ++account.owed;
    }
  }
}

std::vector<Update> Courier::next(const Holdings& holdings, const Order& order, std::size_t bytes) {
  const auto ledger_at = [&](std::uint32_t index) -> const Ledger& {
    return holdings.ledgers().at(order.origins[index]);
  };
  Queues queues;
  for (std::uint32_t index = 0; index < order.origins.size(); ++index)
    list_pages(ledger_at(index), order, index, queues);

  std::vector<std::vector<std::uint32_t>> chosen(order.origins.size());
  const auto take = [&](const Candidate& candidate) {
    Account& account = accounts_[order.origins[candidate.origin]];
    const std::uint64_t now = ledger_at(candidate.origin).moment();
    const std::uint64_t before = std::exchange(account.sent[candidate.page], now);
    if (before == now) return false;
    if (candidate.page < account.sweep->pages && before < account.sweep->moment) --account.owed;
    chosen[candidate.origin].push_back(candidate.page);
    return true;
  };
  const auto all = static_cast<double>(bytes);
  const double unused = take_best(queues.urgent, kUrgentShare * all, take);
  take_best(queues.owed, std::max(unused, 0.0) + (1 - kUrgentShare) * all, take);

  std::vector<Update> updates;
  for (std::uint32_t index = 0; index < order.origins.size(); ++index) {
    const Origin origin = order.origins[index];
    Account& account = accounts_[origin];
    Update update{origin, 0, 0, ledger_at(index).read(std::move(chosen[index]))};
    if (account.sweep && account.owed == 0) {
      if (const Version floor = floor_of(account, order, origin); account.sweep->version > floor) {
        update.from = floor;
        update.to = account.reached = account.sweep->version;
        update.pages.totals.poses = account.sweep->poses;
      }
      account.swept_at = account.sweep->moment;
      account.sweep.reset();
      account.doubts = false;
    }
    if (update.to != 0 || !update.pages.changed.empty()) updates.push_back(std::move(update));
  }
  return updates;
}

void Courier::review(const Holdings& holdings, const Order& order) {
  for (auto account = accounts_.begin(); account != accounts_.end();) {
    const bool is_void = holdings.ledgers().count(account->first) == 0;
    account = is_void ? accounts_.erase(account) : std::next(account);
  }
  for (const Origin origin : order.origins) {
    Account& account = accounts_[origin];
    const auto theirs = order.held.find(origin);
    if (account.sweep || theirs == order.held.end()) continue;
    const Ledger& ledger = holdings.ledgers().at(origin);
    const bool is_behind = theirs->second.version < account.reached;
    // Two replays of one run have differed, so any page may.
    const Summary& ours = ledger.summary();
    const bool differs = theirs->second.version == ours.version && ours.version != 0 &&
                         theirs->second.newest == ours.newest && !(theirs->second == ours) &&
                         (ours.newest == ours.version || ledger.moment() <= account.swept_at);
    if (!is_behind && (!differs || account.doubted == ours)) continue;
    account = {};
    account.doubts = differs;
    account.doubted = differs ? ours : Summary{};
  }
}

}  // namespace gpblox::host

#include "host/team/holdings.hpp"

#include <algorithm>

#include "host/sums.hpp"

namespace gpblox::host {
namespace {

constexpr std::size_t kMostRemembered = 4096;
constexpr std::size_t kMostForebears = 256;

Origin map_with(std::uint64_t checksum) { return {0, checksum, Origin::Kind::kMap}; }

bool overlap(const Versions& a, const Versions& b) {
  return std::any_of(a.begin(), a.end(), [&](const auto& run) { return b.count(run.first) != 0; });
}

/// Of two folds that share a run, the one that ranks higher stands. It holds all of the other,
/// unless robots have lost their states in the midst of folding.
auto rank_of(Origin fold, const Charter& charter) {
  Version total = 0;
  for (const auto& [origin, version] : charter.covers) total += version + 1;
  return std::pair(total, fold.run);
}

}  // namespace

Summary Holdings::summary_of(Origin origin) const {
  const auto found = ledgers_.find(origin);
  return found == ledgers_.end() ? Summary{} : found->second.summary();
}

Summaries Holdings::summaries() const {
  Summaries all;
  for (const auto& [origin, ledger] : ledgers_) all[origin] = ledger.summary();
  return all;
}

std::optional<Version> Holdings::folded(Origin origin) const {
  for (const auto& [fold, charter] : charters_) {
    if (const auto found = charter.covers.find(origin); found != charter.covers.end())
      return found->second;
  }
  return std::nullopt;
}

Versions Holdings::runs() const {
  Versions all;
  for (const auto& [origin, ledger] : ledgers_) {
    if (origin.kind == Origin::Kind::kRun) all[origin] = ledger.summary().version;
    if (origin.kind != Origin::Kind::kFold || ledger.summary().version == 0) continue;
    for (const auto& [part, version] : charter_of(origin).covers) {
      if (part.kind == Origin::Kind::kRun) all[part] = version;
    }
  }
  return all;
}

std::uint64_t Holdings::checksum() const {
  std::uint64_t total = 0;
  for (const auto& [origin, ledger] : ledgers_) total += ledger.summary().checksum;
  return total;
}

std::size_t Holdings::bytes() const {
  std::size_t total = 0;
  for (const auto& [origin, ledger] : ledgers_) total += ledger.bytes();
  for (const auto& [fold, charter] : charters_)
    total += charter.covers.size() * sizeof(Versions::value_type);
  return total;
}

void Holdings::add(Origin origin, const Delta& delta, Version version) {
  kernels::Statistics surplus = ledgers_[origin].add(delta, version, cause());
  if (!is_empty(surplus)) apply_({negated(std::move(surplus)), {}, {}});
}

void Holdings::start_from(
    const std::function<void(const std::function<void(const Delta&)>&)>& read) {
  Ledger ledger;
  read([&](const Delta& part) { ledger.add(part, kWhole, cause()); });
  if (const std::uint64_t checksum = ledger.summary().checksum; checksum != 0)
    ledgers_[map_with(checksum)] = std::move(ledger);
}

void Holdings::take(const Update& update, std::uint64_t teller) {
  const Origin origin = update.origin;
  if (!update.charter.covers.empty()) adopt(origin, update.charter);
  if (folded(origin) || (origin.kind == Origin::Kind::kFold && charters_.count(origin) == 0))
    return;
  if (origin.kind == Origin::Kind::kMap) {
    if (is_a_sum(origin)) make_void(origin);
    if (summary_of(origin).version == kVoid || update.to == kVoid) return;
  }
  Ledger& ledger = ledgers_[origin];
  if (!update.pages.changed.empty()) apply_(ledger.take(update.pages, cause(teller)));
  if (const Version held = ledger.summary().version; update.from <= held && update.to > held)
    apply_(ledger.settle(update.to, update.pages.totals.poses));
}

void Holdings::fold(const std::vector<Origin>& origins) {
  Charter charter;
  for (const Origin origin : origins) {
    charter.checksum += summary_of(origin).checksum;
    if (origin.kind == Origin::Kind::kFold) {
      charter.covers.insert(charter_of(origin).covers.begin(), charter_of(origin).covers.end());
    } else {
      charter.covers[origin] = summary_of(origin).version;
    }
  }
  std::uint64_t name = charter.checksum;
  for (const auto& [origin, version] : charter.covers)
    name = mixed({name, hash_of(origin), version});
  adopt({0, name, Origin::Kind::kFold}, charter);
}

/// The parts that we have become drafts of the fold, so the map stays as it is. If they are all of
/// it, nothing need be sent.
void Holdings::adopt(Origin fold, const Charter& charter) {
  std::vector<Origin> parts;
  Versions had;
  for (const auto& [other, its] : charters_) {
    if (!overlap(its.covers, charter.covers)) continue;
    if (rank_of(other, its) >= rank_of(fold, charter)) return;
    parts.push_back(other);
    if (summary_of(other).version == kWhole) had.insert(its.covers.begin(), its.covers.end());
  }
  for (const auto& [origin, version] : charter.covers) {
    if (origin.kind == Origin::Kind::kMap) make_void(origin);
  }
  for (const auto& [origin, ledger] : ledgers_) {
    if (charter.covers.count(origin) == 0) continue;
    parts.push_back(origin);
    had[origin] = ledger.summary().version;
  }
  for (const auto& [origin, version] : had)
    lost_frames_ += version / 2 - std::min(version, value_in(charter.covers, origin)) / 2;

  Ledger sum;
  for (const Origin part : parts) {
    sum.absorb(ledgers_.at(part));
    ledgers_.erase(part);
    charters_.erase(part);
  }
  if (had == charter.covers && sum.summary().checksum == charter.checksum) sum.confirm(cause());
  ledgers_[fold] = std::move(sum);
  charters_[fold] = charter;
}

void Holdings::remember(std::uint64_t checksum) {
  // A robot that holds nothing but a map has that map's checksum.
  if (ledgers_.count(map_with(checksum)) != 0 ||
      std::count(remembered_.begin(), remembered_.end(), checksum) != 0)
    return;
  remembered_.push_back(checksum);
  if (remembered_.size() > kMostRemembered) remembered_.pop_front();
}

bool Holdings::is_a_sum(Origin map) const {
  return std::count(remembered_.begin(), remembered_.end(), map.run) != 0 ||
         std::count(forebears_.begin(), forebears_.end(), map.run) != 0;
}

void Holdings::recognise_maps(const Summaries& held) {
  // Until the ledgers have come, it is safer to count a map twice than not at all.
  const auto have_ledgers = [&] {
    return std::all_of(held.begin(), held.end(), [&](const auto& one) {
      const auto& [origin, theirs] = one;
      return theirs.version == 0 ||
             (origin.kind == Origin::Kind::kMap && theirs.version == kVoid) ||
             summary_of(origin).version != 0 || folded(origin);
    });
  };
  for (const auto& [origin, theirs] : held) {
    if (origin.kind == Origin::Kind::kMap &&
        (is_a_sum(origin) || (theirs.version == kVoid && have_ledgers())))
      make_void(origin);
  }
}

void Holdings::make_void(Origin map) {
  if (folded(map) || summary_of(map).version == kVoid) return;
  Ledger drafts;
  drafts.absorb(ledgers_[map]);
  const Delta removal = drafts.settle(kVoid, {});
  ledgers_[map] = {};
  ledgers_[map].settle(kVoid, {});
  apply_(removal);
}

Parcel Holdings::save() const {
  Parcel parcel;
  for (const auto& [origin, ledger] : ledgers_) {
    parcel.updates.push_back(
        {origin, 0, ledger.summary().version, ledger.read_all(), value_in(charters_, origin)});
    parcel.updates.back().pages.totals.poses = ledger.poses();
  }
  parcel.forebears.assign(forebears_.begin(), forebears_.end());
  return parcel;
}

void Holdings::restore(const Parcel& saved) {
  std::uint64_t checksum = 0;
  bool is_a_map = false;
  for (const Update& update : saved.updates) checksum += checksum_of(update.pages.totals.sums);
  for (const Update& update : saved.updates) {
    if (update.origin.kind == Origin::Kind::kMap && update.to == kVoid) make_void(update.origin);
    is_a_map = is_a_map || update.origin == map_with(checksum);
    take(update, 0);
  }
  forebears_.insert(forebears_.end(), saved.forebears.begin(), saved.forebears.end());
  if (!is_a_map && !is_a_sum(map_with(checksum))) forebears_.push_back(checksum);
  while (forebears_.size() > kMostForebears) forebears_.pop_front();
  // The map that was saved with one of those states may have been loaded as well.
  recognise_maps(summaries());
}

}  // namespace gpblox::host

#include "host/team/holdings.hpp"

#include <algorithm>

#include "host/layers/layers.hpp"

namespace gpblox::host {
namespace {

bool share_a_run(const Charter& a, const Charter& b) {
  return std::any_of(a.begin(), a.end(), [&](const auto& part) {
    return part.first.kind == Origin::Kind::kRun && b.count(part.first) != 0;
  });
}

/// Of two folds that share a run, the one that ranks higher stands. It holds all of the other,
/// unless robots have lost their states in the midst of folding.
auto rank_of(Origin fold, const Charter& charter) {
  Version total = 0;
  for (const auto& [origin, summary] : charter) total += summary.version + 1;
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

Charter Holdings::charter_of(Origin origin) const {
  return origin.kind == Origin::Kind::kMap ? maps_.contents_of(origin)
                                           : value_in(charters_, origin);
}

std::optional<Summary> Holdings::folded(Origin origin) const {
  for (const auto& [fold, charter] : charters_) {
    if (const auto found = charter.find(origin); found != charter.end()) return found->second;
  }
  return std::nullopt;
}

Summaries Holdings::parts() const {
  Summaries all;
  for (const auto& [origin, ledger] : ledgers_) {
    if (origin.kind != Origin::Kind::kFold) {
      all[origin] = ledger.summary().of_sums();
    } else if (ledger.summary().version != 0) {
      all.insert(charters_.at(origin).begin(), charters_.at(origin).end());
    }
  }
  return all;
}

Charter Holdings::contents() const {
  Charter all;
  for (const auto& [origin, summary] : parts()) {
    const bool is_map = origin.kind == Origin::Kind::kMap;
    if (is_map ? summary.version == kVoid : summary.newest < 2) continue;
    Charter inner = is_map ? maps_.contents_of(origin) : Charter();
    if (inner.empty()) inner[origin] = summary;
    all.merge(inner);
  }
  return all;
}

std::vector<Origin> Holdings::overlapping_maps() const {
  std::vector<Origin> maps;
  for (const auto& [origin, ledger] : ledgers_) {
    if (origin.kind == Origin::Kind::kMap && ledger.summary().version == kWhole &&
        maps_.overlaps(origin, parts()))
      maps.push_back(origin);
  }
  return maps;
}

std::uint64_t Holdings::checksum() const {
  std::uint64_t total = 0;
  for (const auto& [origin, ledger] : ledgers_) total += ledger.summary().checksum;
  return total;
}

std::size_t Holdings::bytes() const {
  std::size_t total = 0;
  for (const auto& [origin, ledger] : ledgers_) total += ledger.bytes();
  for (const auto& [fold, reserve] : reserves_) {
    for (const auto& [origin, ledger] : reserve.ledgers) total += ledger.bytes();
  }
  for (const auto& [fold, charter] : charters_)
    total += charter.size() * sizeof(Charter::value_type);
  return total;
}

void Holdings::add(Origin origin, const Delta& delta, Version version) {
  Delta amends = ledgers_[origin].add(delta, version, cause());
  amends.sums = negated(std::move(amends.sums));
  // The map has lost track of what teammates' frames show where it has removed or cleared a thing.
  for (const ObstacleBlock& block : delta.obstacles) {
    if (delta.is_removal || (block.present != 0 && !block.has_obstacles_of(joined(block.key))))
      amends.obstacles.push_back(block);
  }
  if (!is_empty(amends.sums) || !amends.obstacles.empty()) apply(std::move(amends));
}

ObstacleBlock Holdings::joined(Int3 key) const {
  ObstacleBlock block;
  block.key = key;
  for (const auto& [origin, ledger] : ledgers_) {
    if (const ObstacleBlock* its = ledger.obstacles_in(key)) block.join(*its);
  }
  for (const auto& [origin, ledger] : ledgers_) {
    if (const ObstacleBlock* its = ledger.obstacles_in(key)) block.cover(*its);
  }
  return block;
}

void Holdings::apply(Delta delta) {
  for (ObstacleBlock& block : delta.obstacles) block = joined(block.key);
  apply_(delta);
}

void Holdings::start_from(const std::function<void(const std::function<void(const Delta&)>&)>& read,
                          const Update& saved) {
  Ledger ledger;
  read([&](const Delta& part) { ledger.add(part, kWhole, cause()); });
  if (ledger.summary().checksum == 0) return;
  const Origin map = map_with(ledger.summary().checksum);
  Charter contents = saved.charter;
  if (!contents.empty() && !(saved.origin == map)) contents[map] = ledger.summary().of_sums();
  maps_.learn(map, contents);
  ledgers_[map] = std::move(ledger);
}

void Holdings::take(const Update& update, std::uint64_t teller) {
  const Origin origin = update.origin;
  if (origin.kind == Origin::Kind::kFold && !update.charter.empty()) adopt(origin, update.charter);
  if (folded(origin) || (origin.kind == Origin::Kind::kFold && charters_.count(origin) == 0))
    return;
  if (origin.kind == Origin::Kind::kMap) {
    maps_.learn(origin, update.charter);
    if (maps_.is_among(origin, parts())) make_void(origin);
    if (summary_of(origin).version == kVoid || update.to == kVoid) return;
  }
  Ledger& ledger = ledgers_[origin];
  if (!update.pages.changed.empty()) apply(ledger.take(update.pages, cause(teller)));
  if (const Version held = ledger.summary().version; update.from <= held && update.to > held)
    apply(ledger.settle(update.to, update.pages.totals.poses));
  if (ledger.summary().version == 0) return;
  if (const auto reserve = reserves_.extract(origin)) lost_frames_ += reserve.mapped().lost_frames;
}

void Holdings::fold(const std::vector<Origin>& origins) {
  Charter charter;
  for (const Origin origin : origins) {
    if (origin.kind == Origin::Kind::kFold) {
      charter.merge(charter_of(origin));
    } else {
      charter[origin] = summary_of(origin).of_sums();
    }
  }
  std::uint64_t name = 0;
  for (const auto& [origin, summary] : charter)
    name = mixed({name, hash_of(origin), summary.version, summary.checksum});
  adopt({0, name, Origin::Kind::kFold}, charter);
}

/// The parts that we have become drafts of the fold, so the map stays as it is. If they are all of
/// it, nothing need be sent.
void Holdings::adopt(Origin fold, const Charter& charter) {
  if (charters_.count(fold) != 0) return;
  std::vector<Origin> unfinished;
  for (const auto& [other, its] : charters_) {
    if (!share_a_run(its, charter)) continue;
    if (rank_of(other, its) >= rank_of(fold, charter)) return;
    if (reserves_.count(other) != 0) unfinished.push_back(other);
  }
  for (const Origin other : unfinished) abandon(other);

  Charter had;
  for (const auto& [origin, summary] : charter) {
    if (origin.kind != Origin::Kind::kMap) continue;
    make_void(origin);
    had[origin] = summary;
  }
  Reserve reserve;
  Ledger sum;
  for (const auto& [origin, summary] : summaries()) {
    const bool is_fold = origin.kind == Origin::Kind::kFold;
    if (is_fold ? !share_a_run(charter_of(origin), charter) : charter.count(origin) == 0) continue;
    had.merge(is_fold ? charter_of(origin) : Charter{{origin, summary.of_sums()}});
    sum.absorb(ledgers_.at(origin));
    reserve.ledgers.insert(ledgers_.extract(origin));
    reserve.charters.insert(charters_.extract(origin));
  }
  for (const auto& [origin, summary] : had) {
    const Version kept = std::min(summary.version, value_in(charter, origin).version);
    if (origin.kind == Origin::Kind::kRun) reserve.lost_frames += summary.version / 2 - kept / 2;
  }
  if (had == charter) {
    sum.confirm(cause());
  } else {
    reserves_[fold] = std::move(reserve);
  }
  ledgers_[fold] = std::move(sum);
  charters_[fold] = charter;
  // Its boxes may be wider than those of its parts were.
  if (Delta all = ledgers_[fold].read_all().totals; !all.obstacles.empty())
    apply({{}, std::move(all.obstacles), {}});
}

bool Holdings::is_held_up(Origin fold, const Summaries& offered) const {
  return reserves_.count(fold) != 0 &&
         std::any_of(offered.begin(), offered.end(), [&](const auto& one) {
           const auto& [origin, theirs] = one;
           return theirs.version != 0 && ledgers_.count(origin) == 0 &&
                  (origin.kind == Origin::Kind::kFold || charters_.at(fold).count(origin) != 0);
         });
}

void Holdings::abandon(Origin fold) {
  Reserve reserve = std::move(reserves_.extract(fold).mapped());
  const Ledger draft = std::move(ledgers_.extract(fold).mapped());
  charters_.erase(fold);
  Layers sums;
  PoseSums poses;
  Delta undone = draft.read_all().totals;
  sums.add(negated(std::move(undone.sums)));
  poses.add(draft.poses(), -1);
  for (const auto& [origin, ledger] : reserve.ledgers) {
    sums.add(ledger.read_all().totals.sums);
    poses.add(ledger.poses(), 1);
  }
  ledgers_.merge(reserve.ledgers);
  charters_.merge(reserve.charters);
  apply({sums.statistics(), std::move(undone.obstacles), poses});
}

void Holdings::remember(std::uint64_t checksum) {
  // A robot that holds nothing but a map has that map's checksum.
  if (ledgers_.count(map_with(checksum)) == 0) maps_.remember(checksum);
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
    if (origin.kind == Origin::Kind::kMap && summary_of(origin).version != kVoid &&
        (maps_.is_among(origin, parts()) || (theirs.version == kVoid && have_ledgers())))
      make_void(origin);
  }
}

void Holdings::make_void(Origin map) {
  if (folded(map) || summary_of(map).version == kVoid) return;
  Ledger drafts;
  drafts.absorb(ledgers_[map]);
  Delta removal = drafts.settle(kVoid, {});
  ledgers_[map] = {};
  ledgers_[map].settle(kVoid, {});
  apply(std::move(removal));
}

Parcel Holdings::save() const {
  Parcel parcel;
  const auto write = [&](const auto& ledgers, const auto& charters) {
    for (const auto& [origin, ledger] : ledgers) {
      if (reserves_.count(origin) != 0) continue;
      parcel.updates.push_back(
          {origin, 0, ledger.summary().version, ledger.read_all(),
           origin.kind == Origin::Kind::kFold ? charters.at(origin) : charter_of(origin)});
      parcel.updates.back().pages.totals.poses = ledger.poses();
    }
  };
  write(ledgers_, charters_);
  for (const auto& [fold, reserve] : reserves_) write(reserve.ledgers, reserve.charters);
  parcel.forebears = maps_.starts();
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
  for (const std::uint64_t earlier : saved.forebears) maps_.remember_start(earlier);
  if (!is_a_map) maps_.remember_start(checksum);
  // The map that was saved with one of those states may have been loaded as well.
  recognise_maps(summaries());
}

}  // namespace gpblox::host

#pragma once

#include <deque>
#include <functional>

#include "host/team/wire.hpp"

namespace gpblox::host {

/// All of a robot's ledgers. Its map is their sum, and no frame is in two of them.
class Holdings {
 public:
  /// `apply` is called with each change that the map must follow.
  explicit Holdings(std::function<void(const Delta&)> apply) : apply_(std::move(apply)) {}

  const std::map<Origin, Ledger>& ledgers() const { return ledgers_; }
  Summary summary_of(Origin origin) const;
  Summaries summaries() const;
  const Charter& charter_of(Origin fold) const { return charters_.at(fold); }
  /// The version at which a fold holds this origin, if one does.
  std::optional<Version> folded(Origin origin) const;
  /// Of every run, folded or not.
  Versions runs() const;
  /// That of the whole map.
  std::uint64_t checksum() const;
  /// Frames that came to light only after their run had been folded without them.
  std::uint64_t lost_frames() const { return lost_frames_; }
  std::size_t bytes() const;

  /// For what the map has already: a frame of the robot's own, or all that it started with, which
  /// `read` gives in parts.
  void add(Origin origin, const Delta& delta, Version version);
  void start_from(const std::function<void(const std::function<void(const Delta&)>&)>& read);

  void take(const Update& update, std::uint64_t teller);

  /// Adds ledgers together that will not change again.
  void fold(const std::vector<Origin>& origins);

  /// A map with this checksum is a sum of ledgers that we have, so it must not count beside them.
  void remember(std::uint64_t checksum);
  /// Makes void those of a neighbour's maps that it or we know to be such sums.
  void recognise_maps(const Summaries& held);

  Parcel save() const;
  void restore(const Parcel& saved);

 private:
  void adopt(Origin fold, const Charter& charter);
  bool is_a_sum(Origin map) const;
  void make_void(Origin map);
  Ledger::Cause cause(std::uint64_t teller = 0) { return {++moment_, teller}; }

  std::function<void(const Delta&)> apply_;
  std::map<Origin, Ledger> ledgers_;
  std::map<Origin, Charter> charters_;
  /// Checksums that our map has had since we started, and at each start before.
  std::deque<std::uint64_t> remembered_, forebears_;
  std::uint64_t moment_ = 0;
  std::uint64_t lost_frames_ = 0;
};

}  // namespace gpblox::host

#pragma once

#include <functional>

#include "host/team/known_maps.hpp"

namespace gpblox::host {

/// All of a robot's ledgers. Its map is their sum, and no frame is in two of them.
class Holdings {
 public:
  /// `apply` is called with each change that the map must follow.
  explicit Holdings(std::function<void(const Delta&)> apply) : apply_(std::move(apply)) {}

  const std::map<Origin, Ledger>& ledgers() const { return ledgers_; }
  Summary summary_of(Origin origin) const;
  Summaries summaries() const;
  /// Empty for a run, and for a map that no team has saved.
  Charter charter_of(Origin origin) const;
  /// As a fold holds this origin, if one does.
  std::optional<Summary> folded(Origin origin) const;
  /// Every run and map, folded or not.
  Summaries parts() const;
  /// What a file of the whole map would be made of.
  Charter contents() const;
  /// The maps that share frames with other ledgers, and are not wholly among them.
  std::vector<Origin> overlapping_maps() const;
  /// That of the whole map.
  std::uint64_t checksum() const;
  /// Frames that came to light only after their run had been folded without them.
  std::uint64_t lost_frames() const { return lost_frames_; }
  std::size_t bytes() const;

  /// For what the map has already: a frame of the robot's own, or all that it started with, which
  /// `read` gives in parts. `saved` is that map's provenance, if a team has had a part in it.
  void add(Origin origin, const Delta& delta, Version version);
  void start_from(const std::function<void(const std::function<void(const Delta&)>&)>& read,
                  const Update& saved);

  void take(const Update& update, std::uint64_t teller);

  /// Adds ledgers together that will not change again.
  void fold(const std::vector<Origin>& origins);

  /// Whether a fold that has not come in full keeps us from taking one of these ledgers.
  bool is_held_up(Origin fold, const Summaries& offered) const;
  /// Goes back to what we had before such a fold, for when no one has it any more.
  void abandon(Origin fold);

  /// A map with this checksum is a sum of ledgers that we have, so it must not count beside them.
  void remember(std::uint64_t checksum);
  /// Makes void those of a neighbour's maps that it or we know to be such sums.
  void recognise_maps(const Summaries& held);

  Parcel save() const;
  void restore(const Parcel& saved);

 private:
  /// The ledgers that a fold replaces, kept until it has come in full.
  struct Reserve {
    std::map<Origin, Ledger> ledgers;
    std::map<Origin, Charter> charters;
    std::uint64_t lost_frames = 0;
  };

  /// The evidence of all ledgers in one block.
  ObstacleBlock joined(Int3 key) const;
  /// Tells the map, with that in place of each block of obstacles.
  void apply(Delta delta);
  void adopt(Origin fold, const Charter& charter);
  void make_void(Origin map);
  Ledger::Cause cause(std::uint64_t teller = 0) { return {++moment_, teller}; }

  std::function<void(const Delta&)> apply_;
  std::map<Origin, Ledger> ledgers_;
  std::map<Origin, Charter> charters_;
  std::map<Origin, Reserve> reserves_;
  KnownMaps maps_;
  std::uint64_t moment_ = 0;
  std::uint64_t lost_frames_ = 0;
};

}  // namespace gpblox::host

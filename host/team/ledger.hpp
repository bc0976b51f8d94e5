#pragma once

#include <cstdint>
#include <limits>
#include <map>
#include <tuple>
#include <vector>

#include "host/delta.hpp"
#include "kernels/grid_index.hpp"

namespace gpblox::host {

using RobotId = std::uint32_t;

/// One run of one robot: the only writer of a sequence of batches.
struct Origin {
  RobotId robot;
  std::uint64_t run;

  friend bool operator<(Origin a, Origin b) {
    return std::tie(a.robot, a.run) < std::tie(b.robot, b.run);
  }
  friend bool operator==(Origin a, Origin b) { return a.robot == b.robot && a.run == b.run; }
};

/// How much of an origin's sequence is held: twice the number of frames, plus one once it has
/// ended.
using Version = std::uint64_t;
using Versions = std::map<Origin, Version>;

inline Version version_in(const Versions& versions, Origin origin) {
  const auto found = versions.find(origin);
  return found == versions.end() ? 0 : found->second;
}

/// The sum of one origin's batches up to some version, and when each block last changed.
///
/// Robots pass on the blocks that changed, as totals. Totals can be applied twice or overlap
/// without harm, and however long a neighbour has been away, no log is needed to bring it up to
/// date.
class Ledger {
 public:
  Version version() const { return version_; }

  /// For the origin itself.
  void add(const Delta& delta, Version version);

  /// The totals of at least every block that changed after `version`, with sums in canonical order.
  Delta totals_since(Version version) const;

  /// Takes totals_since() of this version or an earlier one, from a ledger at the later `version`.
  /// Returns what was new.
  Delta catch_up(Delta totals, Version version);

  std::size_t bytes() const;

 private:
  /// Unlike a Store it keeps cells that return to zero, as others must hear of that.
  template <class Cell>
  struct Book {
    struct Page {
      kernels::Int3 key;
      Version changed;
      kernels::Mask present;
      std::vector<Cell> cells;

      Cell nth(int rank) const { return cells[static_cast<std::size_t>(rank)]; }
    };

    /// Calls `visit(ours, theirs)` for each cell of `list`.
    template <class List, class Visit>
    void write(List& list, Version version, Visit visit);

    kernels::GridIndex index;
    std::vector<Page> pages;
  };

  void write_obstacles(const Delta& delta);

  Version version_ = 0;
  kernels::Lists<Book> books_;
  /// Each block as the origin had it when one of its frames last changed it, and that version.
  kernels::GridIndex obstacle_index_;
  std::vector<std::pair<ObstacleBlock, Version>> obstacles_;
  /// Frames up to this version may lack obstacles.
  Version bare_until_ = 0;
  PoseSums poses_;
};

}  // namespace gpblox::host

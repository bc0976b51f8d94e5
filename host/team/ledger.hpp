#pragma once

#include <cstdint>
#include <limits>
#include <map>
#include <tuple>
#include <vector>

#include "kernels/grid_index.hpp"
#include "kernels/statistics.hpp"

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
  void add(const kernels::Statistics& batch, Version version);

  /// The totals of at least every block that changed after `version`, in canonical order.
  kernels::Statistics totals_since(Version version) const;

  /// Takes totals_since() of this version or an earlier one, from a ledger at the later `version`.
  /// Returns the sum of the batches that were new.
  kernels::Statistics catch_up(kernels::Statistics totals, Version version);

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
    };

    /// Calls `visit(ours, theirs)` for each cell of `list`.
    template <class List, class Visit>
    void write(List& list, Version version, Visit visit);

    kernels::GridIndex index;
    std::vector<Page> pages;
  };

  Version version_ = 0;
  kernels::Lists<Book> books_;
};

}  // namespace gpblox::host

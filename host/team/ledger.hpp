#pragma once

#include <limits>
#include <vector>

#include "host/team/delta.hpp"
#include "host/team/origin.hpp"
#include "kernels/grid_index.hpp"

namespace gpblox::host {

/// Some pages of a ledger, as totals.
struct Pages {
  Delta totals;
  /// The version at which each last changed: the sums list by list, and then the obstacles.
  std::vector<Version> changed;
};

/// As in a Summary.
std::uint64_t checksum_of(const kernels::Statistics& sums);

/// The sum of one origin's batches, in pages of a block each.
///
/// Robots pass on pages as totals, and the later of two versions of a page wins. So pages can come
/// in any order, twice, or from anyone; each is of use by itself; and however long a neighbour has
/// been away, no log is needed to bring it up to date.
class Ledger {
 public:
  struct Page {
    /// The lists of the sums are numbered from 0, with the classes last.
    static constexpr std::uint32_t kFreeSpace = 2;  ///< Its place in the table of layers.
    static constexpr std::uint32_t kObstacles = std::numeric_limits<std::uint32_t>::max();

    kernels::Int3 key{};
    std::uint32_t list = 0;
    std::uint32_t slot = 0;  ///< Of its contents.
    std::uint16_t cells = 0;
    /// Voxels that have lately become or ceased to be obstacles, and when the last did.
    std::uint16_t flips = 0;
    Version flipped = 0;
    /// 0 for a draft, which is in the map but is not passed on.
    Version changed = 0;
    /// The cause of its last change here.
    std::uint64_t moment = 0;
    std::uint64_t teller = 0;
    /// Its frames came without obstacles.
    bool is_bare = false;
  };

  struct Cause {
    std::uint64_t moment;      ///< Rises with every change.
    std::uint64_t teller = 0;  ///< A neighbour's boot.
  };

  const Summary& summary() const { return summary_; }
  const PoseSums& poses() const { return poses_; }
  /// They keep their numbers.
  const std::vector<Page>& pages() const { return pages_; }
  std::uint64_t moment() const { return moment_; }

  /// Null if it has no page of obstacles there.
  const ObstacleBlock* obstacles_in(kernels::Int3 block) const;

  /// For the origin itself. Returns what was meant for pages that a teammate had brought this far
  /// already.
  Delta add(const Delta& delta, Version version, Cause cause);

  Pages read(std::vector<std::uint32_t> numbers) const;
  Pages read_all() const;

  /// These return what they change in the map.
  Delta take(const Pages& pages, Cause cause);
  /// Every page up to `version` has been taken, so drafts that are left are void.
  Delta settle(Version version, const PoseSums& poses);

  /// Adds another ledger as drafts.
  void absorb(const Ledger& other);
  /// Makes the drafts the whole of this ledger.
  void confirm(Cause cause);

  std::size_t bytes() const;

 private:
  /// Unlike a Store it keeps cells that return to zero, as others must hear of that.
  struct Sums {
    kernels::Mask present = 0;
    std::uint64_t checksum = 0;
    std::vector<std::int64_t> values;  ///< Cell by cell.
  };

  struct PageIndex {
    kernels::GridIndex index;
    std::vector<std::uint32_t> numbers;
  };

  Page& page_at(std::uint32_t list, kernels::Int3 key);
  void mark(Page& page, Version version, Cause cause);
  void replace_obstacles(Page& page, const ObstacleBlock& block, Version version);

  template <class Cell>
  void add_cells(Page& page, kernels::Mask mask, const Cell* cells);
  template <class Cell>
  void append(const Page& page, kernels::BlockList<Cell>& list) const;

  Summary summary_;
  std::uint64_t moment_ = 0;
  PoseSums poses_;
  std::map<std::uint32_t, PageIndex> indices_;
  std::vector<Page> pages_;
  std::vector<Sums> sums_;
  std::vector<ObstacleBlock> obstacles_;
};

}  // namespace gpblox::host

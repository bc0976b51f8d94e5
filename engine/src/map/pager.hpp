#pragma once

#include <functional>
#include <map>
#include <optional>
#include <set>

#include "engine/src/storage/spill_file.hpp"
#include "host/gp/cache.hpp"
#include "kernels/positions.hpp"

namespace gpblox {

/// What can be said of sums without holding them.
struct SumsSummary {
  std::size_t points = 0;
  bool has_color = false;
  std::set<kernels::Label> classes;
  /// Inside out without points.
  kernels::Box bounds{kernels::splat(INT32_MAX), kernels::splat(INT32_MIN)};

  void include(const kernels::Statistics& sums);
  void include(const SumsSummary& other);
};

/// Keeps a map's layers and their cache within a memory budget. A region is either all in memory or
/// all in the spill file, and whoever needs a place asks for it first. Without a budget, asking
/// costs nothing.
///
/// A region leaves as its own negative, a batch like any other, so the cache and a device follow as
/// they always do, and nothing is rebuilt.
class Pager {
 public:
  using Chunks = kernels::Span<const kernels::Int3>;

  struct Hooks {
    std::function<void(const kernels::Statistics&)> add_sums;
    /// All the memory that counts against the budget.
    std::function<std::size_t()> bytes;
  };

  /// Without a file, there is no budget.
  Pager(host::Layers& layers, host::GpCache& gp, Hooks hooks, std::optional<SpillFile> file,
        std::size_t budget_bytes)
      : layers_(layers),
        gp_(gp),
        hooks_(std::move(hooks)),
        file_(std::move(file)),
        budget_(budget_bytes) {}

  bool has_budget() const { return file_.has_value(); }

  // These bring into memory all that the posterior depends on in some places, and may move other
  // places out. They exceed the budget if those places alone do. A FileError loses nothing.

  void cover(kernels::Box points);
  /// For positions in host memory.
  void cover(const kernels::Positions& positions);
  /// All that a batch adds to, and the surroundings of some blocks.
  void cover(const kernels::Statistics& batch, kernels::Span<const kernels::BlockMask> blocks = {});
  /// Calls `visit` on runs of chunks, each while it is covered.
  void visit_chunks(const std::vector<kernels::Int3>& chunks,
                    const std::function<void(Chunks)>& visit);
  /// Calls `work`, during which nothing is moved out, whatever the budget.
  void without_evicting(const std::function<void()>& work);
  /// The order that takes least paging.
  std::vector<kernels::Int3> in_visiting_order(std::vector<kernels::Int3> chunks) const;

  // These are of the whole map, wherever its regions are, and move nothing.

  std::set<kernels::Int3> regions() const;
  kernels::Statistics read(kernels::Int3 region) const;
  /// Visits each region that has any sums. Regions and their blocks are in canonical order.
  void for_each_region(const std::function<void(const kernels::Statistics&)>& visit) const;
  SumsSummary summary() const;

 private:
  struct SpilledRegion {
    SpillFile::Piece piece;
    SumsSummary summary;
  };

  void use(kernels::Box regions);
  void use_around(kernels::Box points);
  void settle();
  void make_room();
  void page_out(kernels::Int3 region);

  host::Layers& layers_;
  host::GpCache& gp_;
  Hooks hooks_;
  std::optional<SpillFile> file_;
  std::size_t budget_;
  std::map<kernels::Int3, SpilledRegion> spilled_;
  /// When each region in memory was last asked for, in calls of settle().
  std::map<kernels::Int3, std::uint64_t> last_use_;
  std::uint64_t now_ = 1;
  std::vector<kernels::Int3> wanted_;  ///< Spilled regions that have been asked for.
};

}  // namespace gpblox

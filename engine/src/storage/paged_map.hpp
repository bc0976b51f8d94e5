#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>

#include "engine/src/storage/shelf.hpp"
#include "gpblox/config.hpp"
#include "host/map.hpp"
#include "host/spreads.hpp"
#include "host/volume.hpp"

namespace gpblox {

/// A map and its back end, under an optional memory budget. A region is either all in memory or all
/// on the shelf, and whoever needs a place asks for it first. Without a budget that costs nothing.
class PagedMap {
 public:
  /// Without a file, there is no budget.
  PagedMap(const Config& config, std::unique_ptr<kernels::Backend> backend, SpillFile* file,
           std::size_t budget_bytes);

  void add(const kernels::Statistics& batch);
  /// For one that the map already covers.
  void add_resident(const kernels::Statistics& batch);

  /// What the map has learnt of the errors that its frames share; see kernels::VarianceModel.
  float view_error() const { return view_error_; }
  /// Whether that has changed, and with it every variance, since a revision of changes().
  bool has_learnt_since(std::uint64_t revision) const { return revision <= learnt_after_; }

  /// The map, with all in memory that the posterior depends on in a box, or at positions. Any
  /// earlier reference is void. It exceeds the budget if those places alone do.
  host::Map& covering(kernels::Box points);
  host::Map& covering(kernels::Span<const kernels::Double3> positions);
  /// The same for all that a batch adds to, and around some blocks.
  host::Map& covering(const kernels::Statistics& batch,
                      kernels::Span<const kernels::BlockMask> blocks);

  /// Takes out all that lies in a volume.
  void erase(const host::Volume& volume);

  /// The order that takes least paging.
  std::vector<kernels::Int3> in_visiting_order(std::vector<kernels::Int3> chunks) const;
  /// Calls `visit` on runs of chunks, with the map covering each.
  void visit_chunks(
      const std::vector<kernels::Int3>& chunks,
      const std::function<void(host::Map&, kernels::Span<const kernels::Int3>)>& visit);

  /// Whatever is in memory.
  host::Map& resident() { return *map_; }

  /// Up to date with every batch.
  const host::ChangeLog& changes();
  std::uint64_t new_revision() { return changes_.new_revision(); }

  /// The statistics of each region that has any, all in canonical order.
  void for_each_region(const std::function<void(const kernels::Statistics&)>& visit) const;
  Shelf::Summary summary() const;

  kernels::Backend& backend() { return *backend_; }
  void replace_backend(std::unique_ptr<kernels::Backend> backend);

 private:
  bool has_shelved() const { return shelf_ && !shelf_->entries().empty(); }
  void use(kernels::Box regions);
  void use_around(kernels::Box points);
  host::Map& settle();
  void evict();
  void rebuild(host::Regions regions);
  void add_quietly(const std::function<void()>& add);

  host::MapSettings settings_;
  std::size_t budget_;
  host::ChangeLog changes_;
  std::unique_ptr<kernels::Backend> backend_;
  std::optional<host::Map> map_;
  std::optional<Shelf> shelf_;
  std::map<kernels::Int3, std::uint64_t> last_use_;
  std::vector<kernels::Int3> wanted_;
  std::uint64_t now_ = 1;
  host::Spreads spreads_;
  float view_error_ = 0;
  std::uint64_t learnt_after_ = 0;
};

}  // namespace gpblox

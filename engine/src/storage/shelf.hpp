#pragma once

#include <map>

#include "engine/src/storage/spill_file.hpp"
#include "kernels/statistics.hpp"

namespace gpblox {

/// Regions of a map that are kept in a spill file.
class Shelf {
 public:
  /// What can be said of statistics without holding them.
  struct Summary {
    std::size_t points = 0;
    bool has_color = false;
    std::vector<kernels::Label> classes;
    kernels::Box bounds{};  ///< If there are points.

    static Summary of(const kernels::Statistics& statistics);
  };

  explicit Shelf(SpillFile& file) : file_(file) {}

  /// Takes statistics in canonical order. It and read() throw FileError.
  void put(kernels::Int3 region, const kernels::Statistics& statistics);
  kernels::Statistics read(kernels::Int3 region) const;
  void remove(kernels::Int3 region) { entries_.erase(region); }

  struct Entry {
    SpillFile::Piece piece;
    Summary summary;
  };
  const std::map<kernels::Int3, Entry>& entries() const { return entries_; }

 private:
  SpillFile& file_;
  std::map<kernels::Int3, Entry> entries_;
};

}  // namespace gpblox

#pragma once

#include <filesystem>
#include <map>

#include "kernels/statistics.hpp"

namespace gpblox {

/// Regions of a map in a nameless file, which goes when the shelf or its process does.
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

  /// Throws FileError, as do put() and read().
  explicit Shelf(const std::filesystem::path& folder);
  Shelf(const Shelf&) = delete;
  Shelf& operator=(const Shelf&) = delete;
  ~Shelf();

  /// Takes statistics in canonical order.
  void put(kernels::Int3 region, const kernels::Statistics& statistics);
  kernels::Statistics read(kernels::Int3 region) const;
  void remove(kernels::Int3 region);

  struct Entry {
    std::size_t offset, size, room;
    Summary summary;
  };
  const std::map<kernels::Int3, Entry>& entries() const { return entries_; }

 private:
  [[noreturn]] void fail(const std::string& cause) const;

  std::filesystem::path folder_;
  int file_;
  std::size_t end_ = 0;
  std::map<kernels::Int3, Entry> entries_;
  std::multimap<std::size_t, std::size_t> gaps_;  ///< From size to offset.
};

}  // namespace gpblox

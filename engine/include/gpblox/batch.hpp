#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

namespace gpblox {

/// What became of a frame's pixels.
struct ReturnCounts {
  std::int64_t used = 0;
  std::int64_t no_return = 0;
  std::int64_t out_of_range = 0;
};

/// What one frame adds to a map: exact sums at the pseudo-points near its surfaces, and its returns
/// and rays for the obstacles. Sums add in any order. Batches are immutable and cheap to copy.
class Batch {
 public:
  /// Pseudo-points observed.
  std::size_t points() const;
  ReturnCounts returns() const;

  /// The same observations with `factor` times the weight, which count as that many frames, and at
  /// least one. Throws InputError unless it is from 0.0001 to 10000.
  Batch scaled(double factor) const;
  /// What takes this batch out of a map again, exactly.
  Batch inverse() const;

 private:
  friend class Mapper;
  friend struct BatchBytes;
  struct Data;

  explicit Batch(std::shared_ptr<const Data> data) : data_(std::move(data)) {}

  std::shared_ptr<const Data> data_;
};

}  // namespace gpblox

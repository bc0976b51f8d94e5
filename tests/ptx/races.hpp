#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <unordered_map>

namespace ptx {

/// Finds two accesses of one byte, at least one a write and not both atomic, that nothing orders.
/// Only launches, __syncthreads and __syncwarp do: not the lockstep of a warp, nor a shuffle.
class Races {
 public:
  /// Stands for several blocks, warps or lanes.
  static constexpr std::uint32_t kManyBlocks = ~0U;
  static constexpr std::uint8_t kMany = 255;

  struct Access {
    std::uint64_t time;
    std::uint32_t block;
    std::uint8_t warp, lane;
    std::uint8_t bytes;  ///< Of a word.
    bool is_atomic;
  };

  /// The times before which every access is ordered, those of the block, and those of the warp.
  struct Order {
    std::uint64_t all, block, warp;
  };

  /// Returns whether that is a race. The bytes are aligned to their number.
  bool note(const char* first, std::size_t bytes, Access access, bool is_write,
            const Order& order) {
    const auto address = reinterpret_cast<std::uintptr_t>(first);
    access.bytes = static_cast<std::uint8_t>(bytes >= 4 ? 15 : ((1U << bytes) - 1) << address % 4);
    Word* word = word_at(address / 4);
    bool races = false;
    for (const Word* end = word + (bytes + 3) / 4; word != end; ++word) {
      races = races || conflicts(word->write, access, order) ||
              (is_write && conflicts(word->read, access, order));
      merge(is_write ? word->write : word->read, access, order);
    }
    return races;
  }

  /// Between launches.
  void trim() {
    if (pages_.size() < kMostPages) return;
    pages_.clear();
    latest_ = nullptr;
  }

 private:
  static constexpr std::size_t kPageWords = 256;
  static constexpr std::size_t kMostPages = 1 << 14;

  struct Word {
    Access write, read;
  };
  using Page = std::array<Word, kPageWords>;

  static bool is_before(const Access& old, const Access& now, const Order& order) {
    if (old.time < order.all) return true;
    if (old.block != now.block) return false;
    if (old.time < order.block) return true;
    return old.warp == now.warp &&
           (old.time < order.warp || (old.lane == now.lane && now.lane != kMany));
  }

  static bool conflicts(const Access& old, const Access& now, const Order& order) {
    return (old.bytes & now.bytes) != 0 && !(old.is_atomic && now.is_atomic) &&
           !is_before(old, now, order);
  }

  /// Of writes to different bytes it keeps the last, so it may miss a race but reports no false
  /// one.
  static void merge(Access& old, Access now, const Order& order) {
    if (old.bytes == now.bytes && !is_before(old, now, order)) {
      if (old.block != now.block) now.block = kManyBlocks;
      if (old.warp != now.warp) now.warp = kMany;
      now.lane = kMany;
      now.is_atomic = now.is_atomic && old.is_atomic;
    }
    old = now;
  }

  Word* word_at(std::uintptr_t number) {
    if (latest_ == nullptr || latest_number_ != number / kPageWords) {
      std::unique_ptr<Page>& page = pages_[latest_number_ = number / kPageWords];
      if (!page) page = std::make_unique<Page>();
      latest_ = page.get();
    }
    return &(*latest_)[number % kPageWords];
  }

  std::unordered_map<std::uintptr_t, std::unique_ptr<Page>> pages_;
  Page* latest_ = nullptr;
  std::uintptr_t latest_number_ = 0;
};

}  // namespace ptx

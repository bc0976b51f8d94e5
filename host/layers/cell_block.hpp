#pragma once

#include <memory>
#include <utility>

#include "kernels/span.hpp"
#include "kernels/statistics.hpp"

namespace gpblox::host {

using kernels::Int3;
using kernels::Mask;

/// Sums wrap around rather than overflow, which only forged data could make them do.
inline std::int64_t wrapping_sum(std::int64_t a, std::int64_t b) {
  return static_cast<std::int64_t>(static_cast<std::uint64_t>(a) + static_cast<std::uint64_t>(b));
}

template <class Cell>
void accumulate(Cell& cell, const Cell& more) {
  for (const auto sum : Cell::sums()) cell.*sum = wrapping_sum(cell.*sum, more.*sum);
}

template <class Cell>
Cell difference(Cell cell, const Cell& less) {
  for (const auto sum : Cell::sums()) {
    cell.*sum = static_cast<std::int64_t>(static_cast<std::uint64_t>(cell.*sum) -
                                          static_cast<std::uint64_t>(less.*sum));
  }
  return cell;
}

/// The cells of one block whose sums are not all zero. Few points are seen often enough to need 64
/// bits, so a block keeps 32 until one of its sums outgrows them.
template <class Cell>
class CellBlock {
 public:
  explicit CellBlock(Int3 block) : key(block) {}

  Int3 key;
  bool is_wide = false;
  Mask present = 0;

  /// The cell that has this rank among those present.
  Cell nth(int rank) const {
    Cell cell;
    if (is_wide) {
      std::memcpy(&cell, &words_[2 * first_word(rank)], sizeof cell);
      return cell;
    }
    const std::int32_t* word = &words_[first_word(rank)];
    for (const auto sum : Cell::sums()) cell.*sum = *word++;
    return cell;
  }

  /// Zeros if it is not present.
  Cell at(int bit) const {
    return (present & kernels::only(bit)) != 0 ? nth(kernels::rank(present, bit)) : Cell{};
  }

  /// Calls `visit(bit, cell)` for some of those that are present.
  template <class Visit>
  GPBLOX_PORTABLE void for_each(Mask some, Visit visit) const {
    if (is_wide) return kernels::for_each_bit(some, [&](int bit) { visit(bit, at(bit)); });
    const std::int32_t* const words = words_.get();
    const Mask all = present;
    kernels::for_each_bit(some, [&](int bit) {
      const std::int32_t* word = words + first_word(kernels::rank(all, bit));
      Cell cell;
      for (const auto sum : Cell::sums()) cell.*sum = *word++;
      visit(bit, cell);
    });
  }

  /// Writes every sum of every cell that is present.
  void copy_rounded(float* out) const {
    const int cells = kernels::count_bits(present);
    if (!is_wide) {
      for (std::size_t i = 0; i < first_word(cells); ++i) out[i] = static_cast<float>(words_[i]);
      return;
    }
    for (int rank = 0; rank < cells; ++rank) {
      const Cell cell = nth(rank);
      for (const auto sum : Cell::sums()) *out++ = static_cast<float>(cell.*sum);
    }
  }

  /// Takes a cell for each bit of the mask.
  void add(Mask mask, const Cell* cells) {
    lay_out(present | mask, is_wide);
    bool emptied = false;
    if (!is_wide && !add_narrow(mask, cells, 1, emptied)) {
      add_narrow(mask, cells, -1, emptied);
      lay_out(present, true);
    }
    if (is_wide) {
      kernels::for_each_bit(mask, [&](int bit) {
        const int rank = kernels::rank(present, bit);
        Cell cell = nth(rank);
        accumulate(cell, *cells++);
        emptied |= cell.weight == 0;
        std::memcpy(&words_[2 * first_word(rank)], &cell, sizeof cell);
      });
    }
    if (emptied) drop_zeros();
  }

  std::size_t bytes() const {
    return sizeof(std::int32_t) * first_word(kernels::count_bits(present)) * (is_wide ? 2 : 1);
  }
  void prefetch() const { kernels::prefetch(words_.get(), bytes() / sizeof(std::int32_t)); }

 private:
  static constexpr std::size_t kSums = Cell::sums().size();

  static std::size_t first_word(int rank) { return kSums * static_cast<std::size_t>(rank); }

  /// Returns whether the sums fit. They wrap around if not, so the other sign undoes it.
  bool add_narrow(Mask mask, const Cell* cells, int sign, bool& emptied) {
    bool fits = true;
    kernels::for_each_bit(mask, [&](int bit) {
      std::int32_t* const first = &words_[first_word(kernels::rank(present, bit))];
      std::int32_t* word = first;
      const Cell more = sign > 0 ? *cells : difference({}, *cells);
      for (const auto sum : Cell::sums()) {
        const std::int64_t total = wrapping_sum(*word, more.*sum);
        *word = static_cast<std::int32_t>(total);
        fits &= *word++ == total;
      }
      emptied |= *first == 0;
      ++cells;
    });
    return fits;
  }

  /// New cells are zero. It never narrows.
  void lay_out(Mask wanted, bool wide) {
    if (wanted == present && wide == is_wide) return;
    const std::size_t scale = wide ? 2 : 1;
    std::unique_ptr<std::int32_t[]> words;
    if (wanted != 0)
      words = std::make_unique<std::int32_t[]>(scale * first_word(kernels::count_bits(wanted)));
    kernels::for_each_bit(present & wanted, [&](int bit) {
      std::int32_t* to = &words[scale * first_word(kernels::rank(wanted, bit))];
      const int rank = kernels::rank(present, bit);
      if (wide) {
        const Cell cell = nth(rank);
        std::memcpy(to, &cell, sizeof cell);
      } else {
        std::memcpy(to, &words_[first_word(rank)], kSums * sizeof *to);
      }
    });
    words_ = std::move(words);
    present = wanted;
    is_wide = wide;
  }

  void drop_zeros() {
    Mask kept = 0;
    kernels::for_each_bit(present, [&](int bit) {
      const Cell cell = at(bit);
      for (const auto sum : Cell::sums()) kept |= static_cast<Mask>(cell.*sum != 0) << bit;
    });
    lay_out(kept, is_wide);
  }

  std::unique_ptr<std::int32_t[]> words_;
};

}  // namespace gpblox::host

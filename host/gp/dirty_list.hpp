#pragma once

#include <utility>
#include <vector>

#include "host/layers/store.hpp"

namespace gpblox::host {

/// The numbered items that have changed, each listed once with the union of its marks.
class DirtyList {
 public:
  void mark(std::uint32_t number, Mask marks = 1) {
    if (number >= marks_.size()) marks_.resize(number + number / 4 + std::size_t{1});
    if (marks_[number] == 0 && marks != 0) numbers_.push_back(number);
    marks_[number] |= marks;
  }

  void mark(const std::vector<BlockAddition>& additions) {
    for (const BlockAddition& addition : additions) mark(addition.number, addition.mask);
  }

  /// Calls `visit(number, marks)` for each item, and empties the list.
  template <class Visit>
  void take(Visit visit) {
    for (const std::uint32_t number : numbers_) visit(number, std::exchange(marks_[number], 0));
    numbers_.clear();
  }

 private:
  std::vector<Mask> marks_;
  std::vector<std::uint32_t> numbers_;
};

}  // namespace gpblox::host

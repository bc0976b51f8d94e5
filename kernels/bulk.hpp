// For long arrays of items that each take a few nanoseconds.
#pragma once

#include <tbb/parallel_for.h>

#include <memory>
#include <vector>

namespace gpblox::kernels {

template <class T>
struct RawAllocator : std::allocator<T> {
  template <class U>
  struct rebind {
    using other = RawAllocator<U>;
  };

  template <class U, class... Arguments>
  void construct(U* at, Arguments&&... arguments) {
    if constexpr (sizeof...(Arguments) == 0) {
      new (at) U;
    } else {
      new (at) U(std::forward<Arguments>(arguments)...);
    }
  }
};

/// Leaves new items uninitialised, so that the threads that fill it also share its page faults.
template <class T>
using RawVector = std::vector<T, RawAllocator<T>>;

/// Calls `work` with each index below `count`, in parallel if there are many.
template <class Work>
void for_each_index(std::size_t count, const Work& work) {
  tbb::parallel_for(tbb::blocked_range<std::size_t>(0, count, 1024), [&](auto range) {
    for (std::size_t i = range.begin(); i < range.end(); ++i) work(i);
  });
}

}  // namespace gpblox::kernels

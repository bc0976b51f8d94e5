#pragma once

#include <algorithm>
#include <cstddef>
#include <utility>

namespace gpblox::kernels {

/// A view of contiguous elements: the part of C++20's std::span that we use.
template <class T>
class Span {
 public:
  Span() = default;
  Span(T* data, std::size_t size) : data_(data), size_(size) {}

  template <class Container, class = decltype(std::declval<Container&>().data())>
  Span(Container&& container)  // NOLINT(*-explicit-constructor,*-forwarding-reference-overload)
      : data_(container.data()), size_(container.size()) {}

  T* data() const { return data_; }
  std::size_t size() const { return size_; }
  bool empty() const { return size_ == 0; }
  T* begin() const { return data_; }
  T* end() const { return data_ + size_; }
  T& operator[](std::size_t index) const { return data_[index]; }
  Span subspan(std::size_t first, std::size_t count) const { return {data_ + first, count}; }

 private:
  T* data_ = nullptr;
  std::size_t size_ = 0;
};

/// Starts to bring an array into the cache.
template <class T>
void prefetch(const T* first, std::size_t count) {
  constexpr std::size_t kLine = 64;
  for (std::size_t offset = 0; offset < count * sizeof(T); offset += kLine)
    __builtin_prefetch(reinterpret_cast<const char*>(first) + offset);
}

/// Calls `visit` on consecutive parts of at most `most` elements.
template <class T, class Visit>
void for_each_run(Span<T> all, std::size_t most, Visit visit) {
  for (std::size_t first = 0; first < all.size(); first += most) {
    visit(all.subspan(first, std::min(most, all.size() - first)));
  }
}

}  // namespace gpblox::kernels

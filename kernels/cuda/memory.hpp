// Device and pinned memory that is allocated while a map warms up, and then reused.
#pragma once

#include <algorithm>
#include <array>
#include <memory>
#include <tuple>
#include <vector>

#include "kernels/cuda/runtime.hpp"
#include "kernels/positions.hpp"
#include "kernels/sight/sight.hpp"

namespace gpblox::kernels::cuda {

enum class Place {
  kDevice,
  /// Host memory that kernels can also read and write. Small results go straight there, so that
  /// one synchronisation delivers them whatever their size turns out to be.
  kPinned,
};

template <class T, Place kPlace>
class Buffer {
 public:
  /// Makes room for `count` elements, and more. Growing loses the contents. Freeing waits for the
  /// whole device, so small arrays that are outgrown stay until the end.
  T* reserve(std::size_t count) {
    if (count > capacity_) allocate(count * sizeof(T) < kKeptBytes ? 2 * count : count + count / 2);
    return data();
  }

  void allocate(std::size_t count) {
    retire();
    void* memory = nullptr;
    if constexpr (kPlace == Place::kDevice) {
      check(cudaMalloc(&memory, count * sizeof(T)), "allocating device memory");
    } else {
      check(cudaHostAlloc(&memory, count * sizeof(T), cudaHostAllocMapped), "pinning memory");
    }
    data_.reset(static_cast<T*>(memory));
    capacity_ = count;
  }

  /// Moves to a larger allocation, keeping the first elements.
  void extend(const Stream& stream, std::size_t kept, std::size_t count) {
    Buffer larger;
    larger.allocate(count);
    stream.copy(larger.data(), data(), kept);
    retire();
    data_ = std::move(larger.data_);
    capacity_ = count;
  }

  T* data() const { return data_.get(); }
  std::size_t capacity() const { return capacity_; }

 private:
  struct Free {
    void operator()(T* memory) const {
      kPlace == Place::kDevice ? cudaFree(memory) : cudaFreeHost(memory);
    }
  };

  static constexpr std::size_t kKeptBytes = std::size_t{4} << 20;

  void retire() {
    if (data_ && capacity_ * sizeof(T) <= kKeptBytes) outgrown_.push_back(std::move(data_));
    data_.reset();
    capacity_ = 0;
  }

  std::unique_ptr<T, Free> data_;
  std::vector<std::unique_ptr<T, Free>> outgrown_;
  std::size_t capacity_ = 0;
};

template <class T>
using DeviceBuffer = Buffer<T, Place::kDevice>;
template <class T>
using PinnedBuffer = Buffer<T, Place::kPinned>;

/// An array on its way to the device, where it replaces the last one in the order of the stream.
template <class T>
class Upload {
 public:
  /// Where to write `count` elements. That is past those whose copies may not have run yet.
  T* stage(const Stream& stream, std::size_t count) {
    first_ = sent_at_ == stream.synchronizations() ? first_ + count_ : 0;
    count_ = count;
    if (first_ + count > pinned_.capacity()) pinned_.reserve(std::exchange(first_, 0) + count);
    device_.reserve(count);
    return pinned_.data() + first_;
  }

  T* send(const Stream& stream) {
    stream.copy(device_.data(), pinned_.data() + first_, count_);
    sent_at_ = stream.synchronizations();
    return device_.data();
  }

  T* send(const Stream& stream, Span<const T> values) {
    std::copy(values.begin(), values.end(), stage(stream, values.size()));
    return send(stream);
  }

 private:
  PinnedBuffer<T> pinned_;
  DeviceBuffer<T> device_;
  std::size_t first_ = 0, count_ = 0;
  std::uint64_t sent_at_ = 0;
};

/// Several arrays that go to the device in one copy.
class Parcel {
 public:
  /// Returns a tuple of pointers to them there.
  template <class... Arrays>
  auto send(const Stream& stream, const Arrays&... arrays) {
    char* next = upload_.stage(stream, (room_for(arrays) + ...));
    const auto pack = [&](const auto& array) {
      std::copy_n(reinterpret_cast<const char*>(array.data()), array.size() * sizeof *array.data(),
                  next);
      next += room_for(array);
    };
    (pack(arrays), ...);
    next = upload_.send(stream);
    // Braces evaluate these in order.
    return std::tuple<ItemOf<Arrays>*...>{
        reinterpret_cast<ItemOf<Arrays>*>(std::exchange(next, next + room_for(arrays)))...};
  }

 private:
  template <class Array>
  using ItemOf = std::decay_t<decltype(*std::declval<Array>().data())>;

  template <class Array>
  static std::size_t room_for(const Array& array) {
    return round_up(array.size() * sizeof *array.data(), std::size_t{16});
  }

  Upload<char> upload_;
};

/// The image itself if it is already there, or absent.
inline Raster to_device(const Stream& stream, const Raster& image, std::size_t pixel_bytes,
                        Upload<char>& upload) {
  if (image.data == nullptr || image.on_device) return image;
  const std::size_t row_bytes = pixel_bytes * static_cast<std::size_t>(image.width);
  const std::size_t bytes = row_bytes * static_cast<std::size_t>(image.height);
  char* to = upload.stage(stream, bytes);
  if (image.stride == row_bytes) {
    std::copy_n(image.row<char>(0), bytes, to);
  } else {
    for (int v = 0; v < image.height; ++v) to = std::copy_n(image.row<char>(v), row_bytes, to);
  }
  return {upload.send(stream), image.width, image.height, row_bytes, true};
}

inline Positions to_device(const Stream& stream, Positions positions, Upload<char>& upload) {
  if (positions.on_device) return positions;
  positions.data = upload.send(
      stream, {static_cast<const char*>(positions.data), positions.count * positions.stride});
  positions.on_device = true;
  return positions;
}

/// The image itself if it is already there. Otherwise it synchronises.
inline Raster to_host(const Stream& stream, const Raster& image, std::size_t pixel_bytes,
                      PinnedBuffer<char>& buffer) {
  if (!image.on_device) return image;
  const std::size_t row_bytes = pixel_bytes * static_cast<std::size_t>(image.width);
  const auto rows = static_cast<std::size_t>(image.height);
  stream.copy_rows(buffer.reserve(row_bytes * rows), image.data, image.stride, row_bytes, rows);
  stream.synchronize();
  return {buffer.data(), image.width, image.height, row_bytes, false};
}

/// Small device arrays, cut from large allocations in size classes. One that is given back may be
/// handed out again at once, so its next use must come after its last in the order of the streams.
class Pool {
 public:
  struct Piece {
    void* data = nullptr;
    std::size_t bytes = 0;

    template <class T>
    T* as() const {
      return static_cast<T*>(data);
    }
  };

  /// Leaves `piece` alone if it is large enough. Otherwise its contents are lost.
  void fit(Piece& piece, std::size_t bytes) {
    if (bytes <= piece.bytes) return;
    release(piece);
    const std::size_t number = class_of(bytes);
    std::vector<void*>& free = free_[number];
    if (free.empty()) free.push_back(cut(size_of(number)));
    piece = {free.back(), size_of(number)};
    free.pop_back();
  }

  /// Whether fit() would allocate nothing.
  bool has_room(std::size_t bytes) const {
    return !free_[class_of(bytes)].empty() || can_cut(size_of(class_of(bytes)));
  }

  void release(Piece& piece) {
    if (piece.data != nullptr) free_[class_of(piece.bytes)].push_back(piece.data);
    piece = {};
  }

 private:
  static constexpr std::size_t kChunkBytes = std::size_t{8} << 20;

  /// 512, 768, 1024, 1536, ...: at most a third is wasted.
  static std::size_t size_of(std::size_t number) { return (2 + number % 2) << (8 + number / 2); }
  static std::size_t class_of(std::size_t bytes) {
    if (bytes <= size_of(0)) return 0;
    const auto top = static_cast<std::size_t>(63 - __builtin_clzll(bytes - 1));
    return 2 * (top - 9) + 1 + ((bytes - 1) >> (top - 1) & 1);
  }

  bool can_cut(std::size_t bytes) const {
    return !chunks_.empty() && used_ + bytes <= chunks_.back().capacity();
  }

  void* cut(std::size_t bytes) {
    if (!can_cut(bytes)) {
      DeviceBuffer<char> chunk;
      chunk.allocate(std::max(bytes, kChunkBytes));
      chunks_.push_back(std::move(chunk));
      used_ = 0;
    }
    used_ += bytes;
    return chunks_.back().data() + (used_ - bytes);
  }

  std::vector<DeviceBuffer<char>> chunks_;
  std::size_t used_ = 0;
  std::array<std::vector<void*>, 64> free_;
};

}  // namespace gpblox::kernels::cuda

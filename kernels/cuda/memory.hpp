// Device and pinned memory that is allocated while a map warms up, and then reused.
#pragma once

#include <algorithm>
#include <map>
#include <memory>
#include <vector>

#include "kernels/cuda/runtime.hpp"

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
  /// Makes room for `count` elements, and half as many again. Growing loses the contents, and waits
  /// for the work that may still be using them.
  T* reserve(std::size_t count) {
    if (count > capacity_) allocate(count + count / 2);
    return data();
  }

  void allocate(std::size_t count) {
    data_.reset();
    capacity_ = 0;
    void* memory = nullptr;
    if constexpr (kPlace == Place::kDevice) {
      check(cudaMalloc(&memory, count * sizeof(T)), "allocating device memory");
    } else {
      check(cudaHostAlloc(&memory, count * sizeof(T), cudaHostAllocMapped), "pinning memory");
    }
    data_.reset(static_cast<T*>(memory));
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

  std::unique_ptr<T, Free> data_;
  std::size_t capacity_ = 0;
};

template <class T>
using DeviceBuffer = Buffer<T, Place::kDevice>;
template <class T>
using PinnedBuffer = Buffer<T, Place::kPinned>;

/// An array on its way to the device. It must not be filled again before a synchronisation.
template <class T>
class Upload {
 public:
  /// Where to write `count` elements.
  T* stage(std::size_t count) {
    count_ = count;
    device_.reserve(count);
    return pinned_.reserve(count);
  }

  const T* send(const Stream& stream) {
    stream.copy(device_.data(), pinned_.data(), count_);
    return device_.data();
  }

  const T* send(const Stream& stream, Span<const T> values) {
    std::copy(values.begin(), values.end(), stage(values.size()));
    return send(stream);
  }

 private:
  PinnedBuffer<T> pinned_;
  DeviceBuffer<T> device_;
  std::size_t count_ = 0;
};

/// The image itself if it is already there, or absent.
inline Raster to_device(const Stream& stream, const Raster& image, std::size_t pixel_bytes,
                        Upload<char>& upload) {
  if (image.data == nullptr || image.on_device) return image;
  const std::size_t row_bytes = pixel_bytes * static_cast<std::size_t>(image.width);
  char* to = upload.stage(row_bytes * static_cast<std::size_t>(image.height));
  for (int v = 0; v < image.height; ++v) to = std::copy_n(image.row<char>(v), row_bytes, to);
  return {upload.send(stream), image.width, image.height, row_bytes, true};
}

/// Small device arrays, cut from large allocations in size classes. All work is on one stream, so
/// an array can be handed out again as soon as it is given back.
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
    const std::size_t size = size_class(bytes);
    std::vector<void*>& free = free_[size];
    if (free.empty()) free.push_back(cut(size));
    piece = {free.back(), size};
    free.pop_back();
  }

  void release(Piece& piece) {
    if (piece.data != nullptr) free_[piece.bytes].push_back(piece.data);
    piece = {};
  }

 private:
  static constexpr std::size_t kChunkBytes = std::size_t{8} << 20;

  /// 512, 768, 1024, 1536, ...: at most a third is wasted.
  static std::size_t size_class(std::size_t bytes) {
    std::size_t size = 512;
    while (2 * size < bytes) size *= 2;
    return bytes <= size ? size : bytes <= size + size / 2 ? size + size / 2 : 2 * size;
  }

  void* cut(std::size_t bytes) {
    if (chunks_.empty() || used_ + bytes > chunks_.back().capacity()) {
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
  std::map<std::size_t, std::vector<void*>> free_;
};

}  // namespace gpblox::kernels::cuda

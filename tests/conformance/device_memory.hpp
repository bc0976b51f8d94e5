// The caller's side of CUDA, behind a header that needs no toolkit. So the tests that use it are
// compiled once, and linked with the real runtime and with the emulated one.
#pragma once

#include <memory>
#include <vector>

namespace gpblox::test {

/// A stream, and device memory that lasts as long as the stream.
class CallersStream {
 public:
  CallersStream();
  ~CallersStream();

  void* get() const;
  void* allocate(std::size_t bytes);
  /// Only queues the copy.
  void* send(const void* bytes, std::size_t count);
  void fetch(void* to, const void* from, std::size_t count);
  void synchronize();

  template <class T>
  T* send(const std::vector<T>& values) {
    return static_cast<T*>(send(values.data(), values.size() * sizeof(T)));
  }

 private:
  struct State;
  std::unique_ptr<State> state_;
};

/// An array in device memory, which a test reads and writes by copies.
template <class T>
class OnDevice {
 public:
  explicit OnDevice(std::size_t count)
      : count_(count), data_(static_cast<T*>(stream_.allocate(count * sizeof(T)))) {}
  explicit OnDevice(const std::vector<T>& values)
      : count_(values.size()), data_(stream_.send(values)) {
    stream_.synchronize();
  }

  T* data() const { return data_; }
  std::vector<T> fetch() {
    std::vector<T> values(count_);
    stream_.fetch(values.data(), data_, count_ * sizeof(T));
    return values;
  }

 private:
  CallersStream stream_;
  std::size_t count_;
  T* data_;
};

}  // namespace gpblox::test

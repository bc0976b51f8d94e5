#include "tests/conformance/device_memory.hpp"

#include <deque>

#include "kernels/cuda/memory.hpp"

namespace gpblox::test {

struct CallersStream::State {
  kernels::cuda::Stream stream{nullptr};
  std::deque<kernels::cuda::DeviceBuffer<char>> device;
  std::deque<kernels::cuda::PinnedBuffer<char>> pinned;
};

CallersStream::CallersStream() : state_(std::make_unique<State>()) {}
CallersStream::~CallersStream() = default;

void* CallersStream::get() const { return state_->stream.get(); }
void CallersStream::synchronize() { state_->stream.synchronize(); }

void* CallersStream::allocate(std::size_t bytes) {
  state_->device.emplace_back().allocate(bytes);
  return state_->device.back().data();
}

void* CallersStream::send(const void* bytes, std::size_t count) {
  char* const staged = state_->pinned.emplace_back().reserve(count);
  std::copy_n(static_cast<const char*>(bytes), count, staged);
  auto* const copy = static_cast<char*>(allocate(count));
  state_->stream.copy(copy, staged, count);
  return copy;
}

void CallersStream::fetch(void* to, const void* from, std::size_t count) {
  char* const staged = state_->pinned.emplace_back().reserve(count);
  state_->stream.copy(staged, static_cast<const char*>(from), count);
  synchronize();
  std::copy_n(staged, count, static_cast<char*>(to));
}

}  // namespace gpblox::test

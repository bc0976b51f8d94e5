#pragma once

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <thread>
#include <utility>

namespace gpblox {

/// A mutex that serves threads in the order they came, so that a busy planner cannot starve a
/// sensor.
class TurnLock {
 public:
  void lock() {
    std::unique_lock guard(mutex_);
    const std::uint64_t ticket = next_++;
    turn_.wait(guard, [&] { return serving_ == ticket; });
    const std::thread::id self = std::this_thread::get_id();
    if (std::exchange(holder_, self) != self && ticket > 0) shared_until_ = Clock::now() + kMemory;
  }

  void unlock() {
    const std::lock_guard guard(mutex_);
    ++serving_;
    turn_.notify_all();
  }

  /// Whether it has lately passed from one thread to another. Only its holder may ask.
  bool is_shared() const { return Clock::now() < shared_until_; }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::seconds kMemory{2};

  std::mutex mutex_;
  std::condition_variable turn_;
  std::uint64_t next_ = 0;
  std::uint64_t serving_ = 0;
  std::thread::id holder_;
  Clock::time_point shared_until_;
};

}  // namespace gpblox

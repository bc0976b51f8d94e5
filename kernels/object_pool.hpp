#pragma once

#include <list>
#include <mutex>

namespace gpblox::kernels {

/// Lends each concurrent caller an object of its own. Unlike thread-local storage, the pool holds
/// no more objects than have been in use together.
template <class Object>
class ObjectPool {
 public:
  template <class Work>
  auto use(Work work) {
    std::list<Object> own;
    if (const std::lock_guard lock(mutex_); !idle_.empty())
      own.splice(own.end(), idle_, idle_.begin());
    auto result = work(own.empty() ? own.emplace_back() : own.back());
    const std::lock_guard lock(mutex_);
    idle_.splice(idle_.begin(), own);
    return result;
  }

 private:
  std::mutex mutex_;
  std::list<Object> idle_;
};

}  // namespace gpblox::kernels

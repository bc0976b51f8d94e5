#pragma once

#include <list>
#include <mutex>

namespace gpblox::kernels {

/// Gives each of the threads that call at once a tool of its own. Unlike with one for each thread,
/// there are no more of them than have been in use together.
template <class Tool>
class Lender {
 public:
  template <class Work>
  auto use(Work work) {
    std::list<Tool> own;
    if (const std::lock_guard lock(mutex_); !idle_.empty())
      own.splice(own.end(), idle_, idle_.begin());
    auto result = work(own.empty() ? own.emplace_back() : own.back());
    const std::lock_guard lock(mutex_);
    idle_.splice(idle_.begin(), own);
    return result;
  }

 private:
  std::mutex mutex_;
  std::list<Tool> idle_;
};

}  // namespace gpblox::kernels

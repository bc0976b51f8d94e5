// What the library uses of oneTBB, on plain threads. The system's oneTBB is not instrumented, so
// ThreadSanitizer cannot follow its hand-overs. With this in its place, every loop is cut into
// small pieces that go to several threads in turn, and the sanitizer sees every race between them.
#pragma once

#include <algorithm>
#include <array>
#include <functional>
#include <future>
#include <map>
#include <mutex>
#include <thread>
#include <vector>

namespace tbb {

constexpr int kThreads = 3;

namespace info {
inline int default_concurrency() { return kThreads; }
}  // namespace info

namespace this_task_arena {
inline int max_concurrency() { return kThreads; }
}  // namespace this_task_arena

struct task_arena {
  task_arena(int /*concurrency*/, unsigned /*callers*/) {}

  template <class Work>
  auto execute(Work work) {
    return work();
  }
};

template <class Index>
class blocked_range {
 public:
  blocked_range(Index first, Index end, std::size_t grain = 1)
      : first_(first), end_(end), grain_(grain) {}

  Index begin() const { return first_; }
  Index end() const { return end_; }
  std::size_t size() const { return static_cast<std::size_t>(end_ - first_); }
  bool is_divisible() const { return size() > grain_; }

  std::size_t pieces() const {
    return is_divisible() ? std::min<std::size_t>(size(), 4 * kThreads)
                          : std::min<std::size_t>(size(), 1);
  }
  blocked_range piece(std::size_t number) const {
    const auto start = [&](std::size_t of) {
      return first_ + static_cast<Index>(size() * of / pieces());
    };
    return {start(number), start(number + 1), grain_};
  }

 private:
  Index first_, end_;
  std::size_t grain_;
};

template <class Index, class Body>
void parallel_for(const blocked_range<Index>& range, const Body& body) {
  const auto share = [&](std::size_t thread) {
    for (std::size_t i = thread; i < range.pieces(); i += kThreads) body(range.piece(i));
  };
  std::vector<std::future<void>> others;
  for (std::size_t thread = 1; thread < std::min<std::size_t>(kThreads, range.pieces()); ++thread)
    others.push_back(std::async(std::launch::async, share, thread));
  share(0);
  for (std::future<void>& other : others) other.get();
}

template <class Index, class Body>
void parallel_for(Index first, Index end, const Body& body) {
  parallel_for(blocked_range<Index>(first, end), [&](const blocked_range<Index>& range) {
    for (Index i = range.begin(); i < range.end(); ++i) body(i);
  });
}

template <class Index, class Body>
void parallel_for(Index first, Index end, Index step, const Body& body) {
  parallel_for(Index{0}, (end - first + step - 1) / step, [&](Index i) { body(first + i * step); });
}

template <class Items, class Body>
void parallel_for_each(Items& items, const Body& body) {
  parallel_for(std::size_t{0}, items.size(), [&](std::size_t i) { body(items[i]); });
}

template <class... Works>
void parallel_invoke(const Works&... works) {
  const std::array<std::function<void()>, sizeof...(Works)> all{works...};
  parallel_for_each(all, [](const std::function<void()>& work) { work(); });
}

template <class Index, class Value, class Body, class Join>
Value parallel_reduce(const blocked_range<Index>& range, Value identity, const Body& body,
                      const Join& join) {
  std::vector<Value> parts(range.pieces(), identity);
  parallel_for(std::size_t{0}, parts.size(),
               [&](std::size_t i) { parts[i] = body(range.piece(i), parts[i]); });
  for (const Value& part : parts) identity = join(identity, part);
  return identity;
}

template <class Value>
class enumerable_thread_specific {
 public:
  Value& local() {
    const std::lock_guard lock(mutex_);
    return values_[std::this_thread::get_id()];
  }

 private:
  std::mutex mutex_;
  std::map<std::thread::id, Value> values_;
};

}  // namespace tbb

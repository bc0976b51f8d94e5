// What the parts of the emulated runtime share.
#pragma once

#include <deque>
#include <list>
#include <map>
#include <memory>
#include <mutex>

#include "tests/simt/harness.hpp"
#include "tests/simt/memory.hpp"

namespace simt {

/// The work of a stream that has not run yet.
struct Queue {
  /// Reached once a queue has done so many items.
  struct Mark {
    std::shared_ptr<Queue> queue;
    std::uint64_t done = 0;
  };

  struct Item {
    std::function<void()> work;
    Mark awaited;
  };

  std::deque<Item> pending;
  std::uint64_t done = 0;
};

}  // namespace simt

struct CUgraph_st {
  std::vector<std::function<void()>> nodes;
};

struct CUstream_st {
  std::shared_ptr<simt::Queue> queue = std::make_shared<simt::Queue>();
  std::unique_ptr<CUgraph_st> recording;
};

namespace simt {

struct Runtime {
  Device device;
  Counters counters;
  Memory memory;
  std::list<CUstream_st> streams;
  CUstream_st legacy;
  std::map<const void*, std::size_t> shared_allowed;
  cudaError_t sticky = cudaSuccess;  ///< A kernel's fault fails every later call, as on a GPU.
  cudaError_t last = cudaSuccess;
  std::string diagnosis;
};

Runtime& runtime();

/// One call to the runtime. Threads take turns, and its time is counted.
class Entry {
 public:
  Entry();
  Entry(const Entry&) = delete;
  Entry& operator=(const Entry&) = delete;
  ~Entry();

 private:
  std::lock_guard<std::recursive_mutex> lock_;
};

cudaError_t fail(cudaError_t error, const std::string& why);
bool counts_down(int& left);

/// Allocating, freeing and waiting make a context, and are unsafe during a capture.
void note_unsafe_call();

/// Runs all that a stream has queued.
void drain(CUstream_st& stream);

}  // namespace simt

#pragma once

#include <array>
#include <map>
#include <memory>
#include <type_traits>

#include "kernels/cuda/runtime.hpp"

namespace gpblox::kernels::cuda {

/// Fixed sequences of kernels, each recorded once and then launched as one. Their arguments and
/// grids must follow from the key, so whatever changes by frame is read from device memory.
class Graphs {
 public:
  using Key = std::array<int, 4>;

  /// `record(stream)` launches the kernels. It is called only if the key is new.
  template <class Record>
  void launch(const Stream& stream, const Key& key, Record record) {
    auto found = graphs_.find(key);
    if (found == graphs_.end()) {
      if (graphs_.size() == kMostGraphs) graphs_.clear();
      found = graphs_.emplace(key, recorded(record)).first;
    }
    check(cudaGraphLaunch(found->second.get(), stream.get()), "launching a graph");
  }

 private:
  static constexpr std::size_t kMostGraphs = 32;

  template <class Handle>
  using Owner = std::unique_ptr<std::remove_pointer_t<Handle>, cudaError_t (*)(Handle)>;

  /// On a stream of its own, as the caller may be using theirs on another thread.
  template <class Record>
  static Owner<cudaGraphExec_t> recorded(Record record) {
    const Stream stream(nullptr);
    check(cudaStreamBeginCapture(stream.get(), cudaStreamCaptureModeRelaxed), "recording a graph");
    cudaGraph_t graph = nullptr;
    try {
      record(stream);
    } catch (const BackendFailure&) {
      if (cudaStreamEndCapture(stream.get(), &graph) == cudaSuccess) cudaGraphDestroy(graph);
      cudaGetLastError();
      throw;
    }
    check(cudaStreamEndCapture(stream.get(), &graph), "recording a graph");
    const Owner<cudaGraph_t> owner(graph, cudaGraphDestroy);
    cudaGraphExec_t ready = nullptr;
    check(cudaGraphInstantiateWithFlags(&ready, graph, 0), "preparing a graph");
    return {ready, cudaGraphExecDestroy};
  }

  std::map<Key, Owner<cudaGraphExec_t>> graphs_;
};

}  // namespace gpblox::kernels::cuda

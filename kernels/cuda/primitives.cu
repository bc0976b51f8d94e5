#include <cub/device/device_radix_sort.cuh>
#include <cub/device/device_run_length_encode.cuh>
#include <cub/device/device_scan.cuh>

#include "kernels/cuda/primitives.hpp"

namespace gpblox::kernels::cuda {
namespace {

/// Given no memory, CUB only says how much it needs.
template <class Run>
void with_scratch(DeviceBuffer<char>& scratch, const char* doing, Run run) {
  std::size_t bytes = 0;
  check(run(nullptr, bytes), doing);
  check(run(scratch.reserve(bytes + 1), bytes), doing);
}

}  // namespace

void sort_pairs(const Stream& stream, KeysAndValues from, KeysAndValues to, int count, int bits,
                DeviceBuffer<char>& scratch) {
  with_scratch(scratch, "sorting", [&](void* memory, std::size_t& bytes) {
    return cub::DeviceRadixSort::SortPairs(memory, bytes, from.keys, to.keys, from.values,
                                           to.values, count, 0, bits, stream.get());
  });
}

void count_runs(const Stream& stream, const std::uint32_t* keys, int count, KeysAndValues runs,
                int* run_count, DeviceBuffer<char>& scratch) {
  with_scratch(scratch, "grouping", [&](void* memory, std::size_t& bytes) {
    return cub::DeviceRunLengthEncode::Encode(memory, bytes, keys, runs.keys, runs.values,
                                              run_count, count, stream.get());
  });
}

void sum_before(const Stream& stream, std::uint64_t* values, int count,
                DeviceBuffer<char>& scratch) {
  with_scratch(scratch, "scanning", [&](void* memory, std::size_t& bytes) {
    return cub::DeviceScan::ExclusiveSum(memory, bytes, values, values, count, stream.get());
  });
}

}  // namespace gpblox::kernels::cuda

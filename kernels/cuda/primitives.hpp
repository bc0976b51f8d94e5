// Sorting and scans, by CUB. Each takes working memory, which it grows as it needs.
#pragma once

#include "kernels/cuda/memory.hpp"

namespace gpblox::kernels::cuda {

struct KeysAndValues {
  std::uint32_t* keys;
  std::uint32_t* values;
};

/// By the lowest `bits` of the keys.
void sort_pairs(const Stream& stream, KeysAndValues from, KeysAndValues to, int count, int bits,
                DeviceBuffer<char>& scratch);

/// Writes the key and the length of each run of equal keys, and how many there are.
void count_runs(const Stream& stream, const std::uint32_t* keys, int count, KeysAndValues runs,
                int* run_count, DeviceBuffer<char>& scratch);

/// Replaces each value with the sum of those before it.
void sum_before(const Stream& stream, std::uint64_t* values, int count,
                DeviceBuffer<char>& scratch);

}  // namespace gpblox::kernels::cuda

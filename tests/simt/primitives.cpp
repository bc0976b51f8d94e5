// Stand-ins for CUB's device-wide calls, whose kernels are NVIDIA's and are not emulated.
#include "kernels/cuda/primitives.hpp"

#include <numeric>

#include "tests/simt/harness.hpp"

namespace gpblox::kernels::cuda {
namespace {

template <class T>
void require(const T* first, int count) {
  if (!simt::allocation_at(first).holds(first, sizeof(T) * static_cast<std::size_t>(count)))
    throw BackendFailure("an array for CUB is out of bounds");
}

}  // namespace

void sort_pairs(const Stream& stream, KeysAndValues from, KeysAndValues to, int count, int bits,
                DeviceBuffer<char>& /*scratch*/) {
  for (const std::uint32_t* array : {from.keys, from.values, to.keys, to.values})
    require(array, count);
  const auto sort = [=] {
    std::vector<std::uint32_t> order(static_cast<std::size_t>(count));
    std::iota(order.begin(), order.end(), 0U);
    const auto key = [&](std::uint32_t i) { return from.keys[i] << (32 - bits); };
    std::stable_sort(order.begin(), order.end(), [&](auto a, auto b) { return key(a) < key(b); });
    for (std::size_t i = 0; i < order.size(); ++i) {
      to.keys[i] = from.keys[order[i]];
      to.values[i] = from.values[order[i]];
    }
  };
  check(simt::enqueue(stream.get(), sort), "sorting");
}

void count_runs(const Stream& stream, const std::uint32_t* keys, int count, KeysAndValues runs,
                int* run_count, DeviceBuffer<char>& /*scratch*/) {
  for (const std::uint32_t* array : {runs.keys, runs.values}) require(array, count);
  const auto encode = [=] {
    *run_count = 0;
    for (int i = 0; i < count; ++i) {
      if (i == 0 || keys[i] != keys[i - 1]) runs.values[(*run_count)++] = 0;
      runs.keys[*run_count - 1] = keys[i];
      ++runs.values[*run_count - 1];
    }
  };
  check(simt::enqueue(stream.get(), encode), "grouping");
}

void sum_before(const Stream& stream, std::uint64_t* values, int count,
                DeviceBuffer<char>& /*scratch*/) {
  require(values, count);
  const auto scan = [=] {
    std::uint64_t sum = 0;
    for (int i = 0; i < count; ++i) sum += std::exchange(values[i], sum);
  };
  check(simt::enqueue(stream.get(), scan), "scanning");
}

}  // namespace gpblox::kernels::cuda

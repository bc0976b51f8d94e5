#include "bench/fma_rates.hpp"

#include "bench/report.hpp"
#include "kernels/cpu/covariance_fit.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "bench/fma_rates.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/lane_cholesky-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace gpblox::bench::HWY_NAMESPACE {

using namespace kernels::cpu::HWY_NAMESPACE;

double run_fma_loop() {
  constexpr int kSums = kRegisters - 4;
  constexpr int kRounds = 500'000;
  volatile float unknown = 0.5F;
  V sums[kSums];
  for (V& sum : sums) sum = every_lane(unknown);
  const V factor = every_lane(unknown);
  const V term = every_lane(unknown);
  for (int round = 0; round < kRounds; ++round) {
#pragma GCC unroll 32
    for (V& sum : sums) sum = hn::MulAdd(factor, term, sum);
  }
  for (const V sum : sums) unknown = hn::GetLane(hn::SumOfLanes(kD, sum));
  return 2.0 * kLanes * kSums * kRounds;
}

/// The time depends on the sizes alone, so any positive definite matrix will do.
double time_groups(const std::vector<int>& falling_sizes) {
  std::vector<float> scratch;
  double seconds = 0;
  for (std::size_t first = 0; first < falling_sizes.size(); first += kLanes) {
    const int size = falling_sizes[first];
    const LaneTriangle matrix(Vectors::within(scratch, kernels::triangle(size)));
    for (int i = 0; i < size; ++i) {
      for (int j = 0; j <= i; ++j) matrix.row(i).set(j, every_lane(i == j ? 2 : 1));
    }
    seconds += wall_seconds([&] { factor(matrix, size, [](auto /*rows*/, int /*top*/) {}); });
  }
  return seconds;
}

}  // namespace gpblox::bench::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gpblox::bench {

HWY_EXPORT(run_fma_loop);
HWY_EXPORT(time_groups);

double run_fma_loop() { return HWY_DYNAMIC_DISPATCH(run_fma_loop)(); }

double time_factorisation(const Leaves& leaves, const kernels::Model& model) {
  const std::vector<float> table = covariance_table(model.prior, model.extent);
  const auto fits = kernels::cpu::fit_covariances(model, table);
  std::map<int, std::vector<int>> sizes_by_fit;
  for (const kernels::LeafJob& job : leaves.jobs)
    sizes_by_fit[fits[static_cast<std::size_t>(job.extent)].terms].push_back(job.size);
  double seconds = 0;
  for (auto& [terms, sizes] : sizes_by_fit) {
    std::sort(sizes.rbegin(), sizes.rend());
    seconds += HWY_DYNAMIC_DISPATCH(time_groups)(sizes);
  }
  return seconds;
}

}  // namespace gpblox::bench
#endif

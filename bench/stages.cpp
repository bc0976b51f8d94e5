// Times each stage of each back end, with one host thread.
#include <tbb/global_control.h>

#include <chrono>

#include "bench/stages.hpp"

namespace gpblox::bench {
namespace {

double wall_seconds(const std::function<void()>& call) {
  const auto start = std::chrono::steady_clock::now();
  call();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

}  // namespace
}  // namespace gpblox::bench

int main(int argc, char** argv) {
  using namespace gpblox;
  const tbb::global_control one_thread(tbb::global_control::max_allowed_parallelism, 1);
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 2;
  bench::add_stages("cpu",
                    {[] { return kernels::cpu::make_backend(model_of({})); }, bench::wall_seconds});
#if defined(GPBLOX_HAS_CUDA)
  bench::add_cuda_stages();
#endif
  benchmark::RunSpecifiedBenchmarks();
}

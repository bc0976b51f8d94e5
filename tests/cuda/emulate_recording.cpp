// Maps a recording through the emulated CUDA back end and on the CPU, compares the two, and counts
// what the GPU would have to do per frame. It measures no time.
#include <iostream>

#include "apps/datasets/recording.hpp"
#include "tests/cuda/comparison.hpp"
#include "tests/simt/harness.hpp"

namespace gpblox::test {
namespace {

bool compare_on(const char* input) {
  Config config;
  config.execution.leaf_update = LeafUpdate::kRefactor;
  config.execution.backend = Backend::kCpu;
  Mapper cpu(config);
  config.execution.backend = Backend::kCuda;
  Mapper cuda(config);
  apps::ReadOptions options;
  options.color = false;
  const auto recording = apps::open_recording(input, options);
  std::size_t steady = 0;
  std::size_t points = 0;
  for (std::size_t i = 0; i < recording->size(); ++i) {
    const apps::Frame frame = recording->load(i);
    const simt::Counters before = simt::counters();
    frame.integrate_into(cpu);
    points += frame.integrate_into(cuda).points();
    cuda.update();
    const bool quiet = simt::counters().allocations == before.allocations &&
                       simt::counters().synchronizations <= before.synchronizations + 2;
    steady += quiet ? 1 : 0;
  }
  const auto per_frame = [&](auto total) {
    return static_cast<double>(total) / static_cast<double>(recording->size());
  };
  std::cout << "frames: " << recording->size()
            << "\nwith no allocation and 2 synchronisations: " << steady
            << "\nlaunches per frame: " << per_frame(simt::counters().launches)
            << "\nbytes copied per frame: " << per_frame(simt::counters().copied_bytes)
            << "\nsamples per frame: " << per_frame(points)
            << "\nleaves per frame: " << per_frame(cuda.counters().leaves_refactored)
            << "\nCholesky flops per frame: " << per_frame(cuda.counters().cholesky_flops);
  const std::vector<double> differences = distance_differences_m(cpu, cuda, 100'000);
  const double p999_m = differences[differences.size() * 999 / 1000];
  std::cout << "\nsame digest: " << std::boolalpha << (cpu.digest() == cuda.digest())
            << "\ndifference in mm, 99.9th percentile: " << 1000 * p999_m
            << "\nlargest: " << 1000 * differences.back() << '\n';
  return cpu.digest() == cuda.digest() && p999_m <= 1e-4;
}

}  // namespace
}  // namespace gpblox::test

int main(int argc, char** argv) {
  try {
    if (argc == 2) return gpblox::test::compare_on(argv[1]) ? 0 : 1;
    std::cerr << "usage: emulate_recording INPUT\n";
  } catch (const std::exception& error) {
    std::cerr << "error: " << error.what() << '\n';
  }
  return 2;
}

// Walks down a corridor whose map is over ten times the memory budget.
#include <malloc.h>

#include <atomic>
#include <chrono>
#include <iostream>
#include <thread>

#include "apps/render/view.hpp"
#include "apps/sim/scene.hpp"

namespace gpblox::bench {
namespace {

constexpr int kCorridorFrames = 1600;
constexpr int kBudgetMib = 48;

double heap_mib() {
  const struct mallinfo2 heap = ::mallinfo2();
  return static_cast<double>(heap.uordblks + heap.hblkhd) / (1 << 20);
}

void walk_corridor(const apps::Frame& frame, int budget_mib) {
  const double before_mib = heap_mib();
  // Sampled from another thread, to catch the peaks within a call.
  std::atomic<double> peak_mib{0};
  std::atomic<bool> done{false};
  std::thread watcher([&] {
    for (; !done; std::this_thread::sleep_for(std::chrono::milliseconds(5)))
      peak_mib = std::max(peak_mib.load(), heap_mib() - before_mib);
  });
  Config config;
  config.execution.backend = Backend::kCpu;
  config.execution.memory_mib = budget_mib;
  Mapper mapper(config);
  std::cout << "| " << (budget_mib == 0 ? "none" : std::to_string(budget_mib)) << " | ";
  for (int quarter = 0; quarter < 4; ++quarter) {
    const auto start = std::chrono::steady_clock::now();
    for (int i = 0; i < kCorridorFrames / 4; ++i) {
      const int number = quarter * kCorridorFrames / 4 + i;
      mapper.integrate(frame.view(),
                       Eigen::Translation3d(0.41 * number, 0, 0) * frame.world_from_sensor);
      mapper.update();
    }
    const std::chrono::duration<double, std::milli> spent =
        std::chrono::steady_clock::now() - start;
    std::cout << 4 * spent.count() / kCorridorFrames << (quarter < 3 ? ", " : " | ");
  }
  const std::string digest = mapper.digest();
  done = true;
  watcher.join();
  std::cout << peak_mib << " | " << digest << " |" << std::endl;
}

void compare_budgets() {
  const auto wall = [](const Eigen::Vector3d& centre) {
    return apps::Solid{apps::Solid::Shape::kBox, centre, {99, 1.21, 1.27}};
  };
  const apps::Scene corridor(
      {wall({0, 2.42, 0}), wall({0, -2.42, 0}), wall({0, 0, 2.54}), wall({0, 0, -2.54})});
  const apps::Frame frame =
      apps::SimulatedCamera().capture(corridor, apps::look_at({0, 0, 0}, {1, 0, 0}, {0, 0, 1}), 1);
  std::cout.precision(3);
  std::cout << "| Budget, MiB | ms per frame, by quarter | Peak heap, MiB | Digest "
               "|\n|---|---|---|---|\n";
  walk_corridor(frame, kBudgetMib);
  walk_corridor(frame, 0);
}

}  // namespace
}  // namespace gpblox::bench

int main() {
  try {
    gpblox::bench::compare_budgets();
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}

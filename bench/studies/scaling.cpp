// Time and memory against the number of frames, the area mapped and a memory budget.
#include <malloc.h>

#include <atomic>
#include <future>
#include <thread>

#include "apps/render/view.hpp"
#include "apps/sim/demo_room.hpp"
#include "bench/studies/studies.hpp"

namespace gpblox::bench {
namespace {

constexpr int kShortRun = 120;
constexpr int kLongRun = 10 * kShortRun;
constexpr int kBudgetMib = 48;
constexpr double kVoxelM = 0.05;
constexpr double kStepM = 0.41;

double heap_mib() {
  const struct mallinfo2 heap = ::mallinfo2();
  return static_cast<double>(heap.uordblks + heap.hblkhd) / (1 << 20);
}

/// Updates after every frame. Under a budget another thread may watch the heap, to catch peaks
/// within a call, though that slows the mapper. Without a budget the heap only grows.
void run_mission(const std::string& name, int frames, int budget_mib, double voxel_m,
                 const std::function<void(Mapper&, int)>& integrate, bool is_watched = false) {
  const double before_mib = heap_mib();
  Config config;
  config.voxel_size_m = voxel_m;
  config.execution.backend = Backend::kCpu;
  config.execution.memory_mib = budget_mib;
  Mapper mapper(config);
  std::atomic<bool> done{!is_watched};
  auto watcher = std::async(std::launch::async, [&] {
    double peak_mib = 0;
    for (; !done; std::this_thread::sleep_for(std::chrono::milliseconds(5)))
      peak_mib = std::max(peak_mib, heap_mib());
    return peak_mib;
  });
  const auto stop = [](std::atomic<bool>* flag) { *flag = true; };
  std::unique_ptr<std::atomic<bool>, decltype(stop)> stopper(&done, stop);

  std::vector<double> ms;
  double seconds = 0;
  for (int i = 0; i < frames; ++i) {
    ms.push_back(1000 * wall_seconds([&] {
                   integrate(mapper, i);
                   mapper.update();
                 }));
    seconds += ms.back() / 1000;
  }
  stopper.reset();
  const double peak_mib = std::max(watcher.get(), heap_mib()) - before_mib;
  std::sort(ms.begin(), ms.end());
  print_row(name, frames, seconds, ms[ms.size() / 2], ms[ms.size() * 99 / 100],
            std::lround(peak_mib), mapper.digest().substr(0, 8));
}

/// Ten times the frames of the same walk, each with its own noise.
void circle_room() {
  const auto recording = apps::demo_recording(kLongRun, {320, 240, 262, 1});
  std::vector<apps::Frame> frames;
  for (std::size_t i = 0; i < recording->size(); ++i)
    frames.emplace_back(recording->load(i)).color = {};
  for (const int count : {kShortRun, kLongRun}) {
    run_mission("Room", count, 0, kVoxelM, [&](Mapper& mapper, int i) {
      frames[static_cast<std::size_t>(i * kLongRun / count)].integrate_into(mapper);
    });
  }
}

void walk_corridor() {
  const auto wall = [](const Eigen::Vector3d& centre) {
    return apps::Solid{apps::Solid::Shape::kBox, centre, {99, 1.21, 1.27}};
  };
  const apps::Scene corridor(
      {wall({0, 2.42, 0}), wall({0, -2.42, 0}), wall({0, 0, 2.54}), wall({0, 0, -2.54})});
  const apps::Frame frame =
      apps::SimulatedCamera().capture(corridor, apps::look_at({0, 0, 0}, {1, 0, 0}, {0, 0, 1}), 1);
  const auto step = [&](Mapper& mapper, int i) {
    mapper.integrate(frame.view(),
                     Eigen::Translation3d(kStepM * i, 0, 0) * frame.world_from_sensor);
  };
  const auto name = [](int frames) {
    return "Corridor, " + std::to_string(std::lround(kStepM * frames)) + " m";
  };
  const std::string within = name(kLongRun) + ", within " + std::to_string(kBudgetMib) + " MiB";
  run_mission(within + ", its heap watched", kLongRun, kBudgetMib, kVoxelM, step, true);
  run_mission(within, kLongRun, kBudgetMib, kVoxelM, step);
  for (const int frames : {kShortRun, kLongRun})
    run_mission(name(frames), frames, 0, kVoxelM, step);
}

}  // namespace

void study_scaling(const std::string& input, double voxel_m) {
  print_header("Scene", "Frames", "Seconds", "p50, ms", "p99, ms", "Heap, MiB", "Digest");
  const auto recording = apps::open_recording(input, {});
  run_mission("The recording", static_cast<int>(recording->size()), 0, voxel_m,
              [&](Mapper& mapper, int i) {
                recording->load(static_cast<std::size_t>(i)).integrate_into(mapper);
              });
  circle_room();
  walk_corridor();
}

}  // namespace gpblox::bench

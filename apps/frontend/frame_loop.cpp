#include "apps/frontend/frame_loop.hpp"

#include <tbb/parallel_pipeline.h>
#include <tbb/task_arena.h>

#include "apps/frontend/terminal.hpp"
#include "gpblox/error.hpp"

namespace gpblox::apps {
namespace {

/// Decoded frames waiting their turn, which bounds the memory that decoding takes.
constexpr int kMaxFramesInFlight = 16;

struct Loaded {
  std::size_t index = 0;
  Frame frame;
  std::string problem;
};

Loaded load(const Recording& recording, std::size_t index) {
  try {
    return {index, recording.load(index), ""};
  } catch (const FileError& error) {
    return {index, {}, error.what()};
  }
}

}  // namespace

FrameCounts for_each_frame(const Recording& recording, const std::vector<std::size_t>& indices,
                           const std::function<void(Frame&, std::size_t)>& use) {
  FrameCounts counts;
  ProgressBar progress(indices.size());
  auto next = indices.begin();
  const auto choose = [&](tbb::flow_control& flow) -> std::size_t {
    if (next != indices.end() && !interrupted()) return *next++;
    flow.stop();
    return 0;
  };
  const auto consume = [&](Loaded loaded) {
    for (const std::string& warning : loaded.frame.warnings) warn(warning);
    try {
      if (loaded.problem.empty()) use(loaded.frame, loaded.index);
    } catch (const InputError& error) {
      loaded.problem = recording.name(loaded.index) + ": " + error.what();
    }
    if (!loaded.problem.empty()) warn("skipping a frame: " + loaded.problem);
    ++(loaded.problem.empty() ? counts.used : counts.skipped);
    progress.advance();
  };
  const int in_flight = std::min(2 * tbb::this_task_arena::max_concurrency(), kMaxFramesInFlight);
  tbb::parallel_pipeline(
      static_cast<std::size_t>(in_flight),
      tbb::make_filter<void, std::size_t>(tbb::filter_mode::serial_in_order, choose) &
          tbb::make_filter<std::size_t, Loaded>(
              tbb::filter_mode::parallel,
              [&](std::size_t index) { return load(recording, index); }) &
          tbb::make_filter<Loaded, void>(tbb::filter_mode::serial_in_order, consume));
  sum_up_warnings();
  return counts;
}

}  // namespace gpblox::apps

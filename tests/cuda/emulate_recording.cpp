// Maps a recording through nvcc's PTX and on one thread of the CPU, compares the two, and counts
// what a GPU and its host would have to do. docs/gpu.md explains the figures. None is a GPU's time.
#include <CLI/CLI.hpp>
#include <iostream>
#include <nlohmann/json.hpp>

#include "apps/datasets/recording.hpp"
#include "apps/datasets/slice.hpp"
#include "tests/ptx/interpreter.hpp"
#include "tests/support/comparison.hpp"

namespace gpblox::test {
namespace {

using Report = nlohmann::ordered_json;

constexpr std::size_t kClearancesPerFrame = 1000;

struct Options {
  std::string input;
  std::string frames = ":";
  double voxel_m = Config().voxel_size_m;
  std::size_t queries = 200'000;
  bool races = false;
  bool json = false;
};

/// One kind of work, summed over its calls.
struct Stage {
  double cpu_s = 0, host_s = 0;
  double launches = 0, synchronisations = 0, transfers = 0, bytes = 0, allocations = 0;
  std::map<std::string, double> instructions;  ///< By kernel.

  double all_instructions() const {
    double total = 0;
    for (const auto& [name, count] : instructions) total += count;
    return total;
  }
};

/// From "_ZN6gpblox7kernels4cuda11fused_solveILb0...".
std::string plain_name(const std::string& mangled) {
  std::size_t digits = 0;
  const std::string rest = mangled.substr(mangled.find("4cuda") + 5);
  const std::size_t length = std::stoul(rest, &digits);
  return rest.substr(digits, length);
}

class Pair {
 public:
  explicit Pair(double voxel_m)
      : cpu(config_for(Backend::kCpu, voxel_m)), cuda(config_for(Backend::kCuda, voxel_m)) {}

  template <class Work>
  void measure(Stage& stage, Work work) {
    simt::Counters& now = simt::counters();
    now.warp_instructions.clear();
    const simt::Counters before = now;
    const double start_s = simt::thread_seconds();
    work(cpu);
    const double between_s = simt::thread_seconds();
    work(cuda);
    stage.host_s += simt::thread_seconds() - between_s - (now.seconds - before.seconds);
    stage.cpu_s += between_s - start_s;
    stage.launches += static_cast<double>(now.launches - before.launches);
    stage.synchronisations += static_cast<double>(now.synchronizations - before.synchronizations);
    stage.transfers += static_cast<double>(now.transfers - before.transfers);
    stage.bytes += static_cast<double>(now.copied_bytes - before.copied_bytes);
    stage.allocations += static_cast<double>(now.allocations - before.allocations);
    // What has only been queued belongs to this stage too.
    cudaDeviceSynchronize();
    for (const auto& [name, count] : now.warp_instructions)
      stage.instructions[plain_name(name)] += static_cast<double>(count);
    if (cuda.backend() != "cuda") throw BackendError(cuda.backend_warning());
  }

  Mapper cpu, cuda;

 private:
  static Config config_for(Backend backend, double voxel_m) {
    Config config;
    config.voxel_size_m = voxel_m;
    config.execution = {backend, 1};
    return config;
  }
};

/// Between the sensor and its returns.
std::vector<Eigen::Vector3d> points_in_view(const apps::Frame& frame, Random& random) {
  const Eigen::Vector3d eye = frame.world_from_sensor.translation();
  const std::vector<Eigen::Vector3d> hits = frame.hits(37);
  std::vector<Eigen::Vector3d> points(kClearancesPerFrame, eye);
  for (Eigen::Vector3d& point : points) {
    if (!hits.empty()) point += (hits[random.bits() % hits.size()] - eye) * random.real(0, 1);
  }
  return points;
}

Report details_of(const Stage& stage, double calls) {
  Report kernels;
  for (const auto& [name, count] : stage.instructions) kernels[name] = std::llround(count / calls);
  return {{"cpu_ms", 1000 * stage.cpu_s / calls},
          {"host_ms", 1000 * stage.host_s / calls},
          {"launches", stage.launches / calls},
          {"synchronisations", stage.synchronisations / calls},
          {"copies_and_fills", stage.transfers / calls},
          {"copied_bytes", std::llround(stage.bytes / calls)},
          {"allocations", stage.allocations / calls},
          {"warp_instructions", std::llround(stage.all_instructions() / calls)},
          {"by_kernel", kernels}};
}

struct Stages {  // NOLINT(bugprone-exception-escape): a null Report throws nothing.
  Stage frames, planning, means, variances, meshing, rays;
  std::size_t frame_count = 0;
  Report comparison;
};

/// It does the same every time.
Stages run_stages(const Options& options) {
  const auto recording = apps::open_recording(options.input, {});
  const auto slice = apps::Slice::parse(options.frames);
  const std::vector<std::size_t> chosen =
      slice ? slice->indices(recording->size()) : std::vector<std::size_t>();
  if (chosen.empty()) throw InputError("--frames must be START:STOP[:STEP], and choose some");
  Pair pair(options.voxel_m);
  Stages all;
  Random random(1);
  double worst_clearance_m = 0;
  int other_verdicts = 0;
  for (const std::size_t index : chosen) {
    const apps::Frame frame = recording->load(index);
    pair.measure(all.frames, [&](Mapper& mapper) {
      frame.integrate_into(mapper);
      mapper.update();
    });
    const std::vector<Eigen::Vector3d> points = points_in_view(frame, random);
    std::vector<std::vector<Clearance>> answers;
    pair.measure(all.planning,
                 [&](Mapper& mapper) { answers.push_back(mapper.clearance(points)); });
    for (std::size_t i = 0; i < points.size(); ++i) {
      // Of two obstacles that are equally near, either may be found.
      const Clearance& a = answers[0][i];
      const Clearance& b = answers[1][i];
      worst_clearance_m =
          std::fmax(worst_clearance_m, std::abs(std::abs(a.distance_m) - std::abs(b.distance_m)));
      other_verdicts += a.occupancy != b.occupancy ? 1 : 0;
    }
  }

  const std::vector<Eigen::Vector3d> points = points_near_surface(pair.cpu, options.queries, 0.5);
  for (const bool variance : {false, true}) {
    Stage first;  // It solves, factors and allocates.
    for (Stage* stage : {&first, variance ? &all.variances : &all.means})
      pair.measure(*stage, [&](Mapper& mapper) { mapper.query(points, {variance, false}); });
  }
  const apps::Frame middle = recording->load(chosen[chosen.size() / 2]);
  Eigen::Isometry3d pose = middle.world_from_sensor;
  if (middle.lidar) pose.rotate(Eigen::Quaterniond(0.5, -0.5, 0.5, -0.5));
  if (pair.cpu.config().dimensions == 3)
    pair.measure(all.rays, [&](Mapper& mapper) {
      mapper.ray_cast({{262.5, 262.5, 159.5, 119.5}, 320, 240}, pose);
    });
  pair.measure(all.meshing, [&](Mapper& mapper) { mapper.mesh({1}); });

  const std::vector<double> differences =
      distance_differences_m(pair.cpu, pair.cuda, options.queries / 10 + 1);
  const double p999_mm = 1000 * differences[differences.size() * 999 / 1000];
  const bool same_map = are_identical(pair.cpu, pair.cuda);
  all.frame_count = chosen.size();
  all.comparison = {{"frames", chosen.size()},
                    {"ok", same_map && worst_clearance_m < 1e-5 && p999_mm <= 2 * options.voxel_m},
                    {"same_digest", pair.cpu.digest() == pair.cuda.digest()},
                    {"same_obstacles", same_map},
                    {"clearance_difference_mm", 1000 * worst_clearance_m},
                    {"occupancy_differences", other_verdicts},
                    {"difference_p999_mm", p999_mm}};
  return all;
}

/// The kernels are counted in one run. The host is timed in another, which replays their results.
Report compare_on(const Options& options) {
  simt::Tape tape;
  simt::Device device = ptx::device(options.races);
  device.tape = &tape;
  simt::reset(device);
  Stages all = run_stages(options);
  tape.is_replaying = true;
  const Stages timed = run_stages(options);
  simt::reset();
  if (timed.comparison != all.comparison) throw BackendError("the replay gave other results");
  for (const auto stage : {&Stages::frames, &Stages::planning, &Stages::means, &Stages::variances,
                           &Stages::meshing, &Stages::rays}) {
    (all.*stage).cpu_s = (timed.*stage).cpu_s;
    (all.*stage).host_s = (timed.*stage).host_s;
  }
  const auto count = static_cast<double>(all.frame_count);
  const auto queries = static_cast<double>(options.queries);
  Stage& frames = all.frames;
  Report report = all.comparison;
  report.update(Report{
      {"launches_per_frame", frames.launches / count},
      {"synchronisations_per_frame", frames.synchronisations / count},
      {"solve_warp_instructions_per_frame",
       std::llround((frames.instructions["gather_leaves"] + frames.instructions["fused_solve"]) /
                    count)},
      {"warp_instructions_per_mean", all.means.all_instructions() / queries},
      {"warp_instructions_per_variance", all.variances.all_instructions() / queries},
      {"host_share_frame", frames.host_s / frames.cpu_s},
      {"host_share_planning",
       (frames.host_s + all.planning.host_s) / (frames.cpu_s + all.planning.cpu_s)},
      {"host_share_query", all.means.host_s / all.means.cpu_s},
      {"stages",
       {{"frame", details_of(frames, count)},
        {"clearances", details_of(all.planning, count)},
        {"means", details_of(all.means, 1)},
        {"variances", details_of(all.variances, 1)},
        {"ray_cast", details_of(all.rays, 1)},
        {"mesh", details_of(all.meshing, 1)}}}});
  return report;
}

int run(int argc, char** argv) {
  Options options;
  CLI::App app("Counts what the CUDA back end does with a recording, without a GPU");
  app.add_option("INPUT", options.input, "A recording, as for 'gpblox map'")->required();
  app.add_option("--frames", options.frames, "START:STOP[:STEP]");
  app.add_option("--voxel", options.voxel_m, "In metres");
  app.add_option("--queries", options.queries, "How many points to ask about")
      ->check(CLI::PositiveNumber);
  app.add_flag("--races", options.races, "Look for races too, which takes longer");
  app.add_flag("--json", options.json, "Print JSON, with each stage and kernel");
  CLI11_PARSE(app, argc, argv);
  const Report report = compare_on(options);
  for (const auto& item : report.items()) {
    if (!options.json && item.key() != "stages")
      std::cout << item.key() << ": " << item.value() << '\n';
  }
  if (options.json) std::cout << report.dump(2) << '\n';
  return report["ok"] == true ? 0 : 1;
}

}  // namespace
}  // namespace gpblox::test

int main(int argc, char** argv) {
  try {
    return gpblox::test::run(argc, argv);
  } catch (const std::exception& error) {
    std::cerr << "error: " << error.what() << '\n';
  }
  return 2;
}

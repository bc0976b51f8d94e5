// Mapping on the CUDA executor must leave the very map that the CPU does.
#include "apps/sim/rig.hpp"
#include "engine/internal/diagnosis.hpp"
#include "tests/conformance/executors.hpp"
#include "tests/support/comparison.hpp"
#include "tests/support/files.hpp"
#include "tests/support/scenes.hpp"

namespace gpblox::test {
namespace {

class Mapping : public OnExecutor {};

/// A small room that a person enters and leaves, with a frame taken out again at the end.
Mapper visited_room(const apps::Rig& rig, Backend backend, SceneKind scene) {
  Config config = on(backend, 0.15);
  config.dimensions = rig.config().dimensions;
  config.scene = scene;
  Mapper mapper(config);
  for (std::uint32_t i = 0; i < 5; ++i) {
    std::vector<apps::Solid> solids = apps::empty_room({0.02, -0.06, 0.07}, {3.6, 3.1, 2.2});
    if (i == 1 || i == 2) solids.push_back(apps::person_at({0.3, 0.1 * i, 0}));
    const Eigen::Isometry3d pose = rig.pose({-1.2, 0.01 * i, 1}, {1, 0, 1});
    const apps::Frame frame = rig.is_camera() ? kSmallCamera.capture(apps::Scene(solids), pose, i)
                                              : rig.capture(apps::Scene(solids), pose, i);
    const Batch batch = frame.sample_with(mapper).scaled(2);
    mapper.add(batch);
    if (i == 3) mapper.remove(batch);
  }
  return mapper;
}

TEST_P(Mapping, KeepsTheSumsAndObstaclesOfTheCpu) {
  using Kind = apps::Rig::Kind;
  for (const auto& [kind, scene] : {std::pair(Kind::kDepth, SceneKind::kChanging),
                                    std::pair(Kind::kLidar16, SceneKind::kStatic),
                                    std::pair(Kind::kLaser, SceneKind::kStatic)}) {
    const apps::Rig rig(kind);
    const Mapper cuda = visited_room(rig, Backend::kCuda, scene);
    EXPECT_EQ(cuda.backend(), "cuda") << cuda.backend_warning();
    const Mapper cpu = visited_room(rig, Backend::kCpu, scene);
    EXPECT_EQ(cuda.obstacle_digest(), cpu.obstacle_digest()) << rig.name();
    EXPECT_TRUE(are_identical(cuda, cpu)) << rig.name();
  }
}

TEST_P(Mapping, TakesColoursClassesAndIgnoredClassesAsTheCpuDoes) {
  std::vector<apps::Frame> frames = labelled_room(2);
  frames[0].sensor.ignored_labels = {frames[0].labels.pixels[60 * 160 + 80]};
  frames[1].sensor.no_return_is_free = true;
  std::fill_n(frames[1].depth.pixels.begin() + 5000, 3000, 0);
  const Mapper cpu = map_of(frames, on(Backend::kCpu));
  const Mapper cuda = map_of(frames, on(Backend::kCuda));
  EXPECT_TRUE(are_identical(cuda, cpu));
  EXPECT_LT(distance_differences_m(cpu, cuda, 1000).back(), 1e-4);
  EXPECT_EQ(cuda.backend(), "cuda") << cuda.backend_warning();
}

TEST_P(Mapping, PassesTheParityCheck) {
  const BackendCheck check = check_backend(Backend::kCuda);
  EXPECT_TRUE(check.passed) << check.problem;
}

INSTANTIATE_TEST_SUITE_P(, Mapping, testing::ValuesIn(gpu_cases()),
                         testing::PrintToStringParamName());

class LargeMapping : public OnExecutor {};

TEST_P(LargeMapping, GrowsItsBuffersForALargeFrame) {
  const auto frames = room_frames(1);
  Config config = on(Backend::kCuda, 0.015);
  config.free_space_range_voxels = 150;
  const Mapper cuda = map_of(frames, config);
  config.execution.backend = Backend::kCpu;
  EXPECT_GT(cuda.info().points, 100'000U);
  EXPECT_TRUE(are_identical(cuda, map_of(frames, config)));
}

TEST_P(LargeMapping, FollowsAMapThatIsLoadedPagedAndForgotten) {
  const auto frames = room_frames(4);
  const TempFolder folder;
  map_of({frames[0], frames[1]}, on(Backend::kCpu)).save(folder / "half.gpb");
  const auto resumed = [&](Backend backend, int memory_mib) {
    Execution execution = on(backend).execution;
    execution.memory_mib = memory_mib;
    Mapper mapper = Mapper::load(folder / "half.gpb", execution);
    frames[2].integrate_into(mapper);
    mapper.query(positions_of(mapper.mesh({1})));
    mapper.forget_beyond({0, 0, 0}, 2);
    frames[3].integrate_into(mapper);
    return mapper;
  };
  const Mapper cpu = resumed(Backend::kCpu, 0);
  for (const int memory_mib : {0, 1}) {
    const Mapper cuda = resumed(Backend::kCuda, memory_mib);
    EXPECT_TRUE(are_identical(cuda, cpu));
    EXPECT_LT(distance_differences_m(cpu, cuda, 1000).back(), 1e-4);
    EXPECT_EQ(cuda.backend(), "cuda") << cuda.backend_warning();
  }
}

INSTANTIATE_TEST_SUITE_P(, LargeMapping, testing::Values(gpu_cases()[0]),
                         testing::PrintToStringParamName());

}  // namespace
}  // namespace gpblox::test

// The whole engine on the emulated CUDA back end.
#include "engine/internal/diagnosis.hpp"
#include "kernels/cuda/memory.hpp"
#include "tests/cuda/comparison.hpp"
#include "tests/simt/harness.hpp"
#include "tests/support/files.hpp"
#include "tests/support/scenes.hpp"

namespace gpblox::test {
namespace {

using testing::HasSubstr;

Config on(Backend backend) {
  Config config = config_with_voxel(0.1);
  config.execution.backend = backend;
  config.execution.leaf_update = LeafUpdate::kRefactor;
  return config;
}

class Emulated : public testing::Test {
 protected:
  Emulated() { simt::reset({true, simt::Order::kShuffled}); }
  ~Emulated() override {
    EXPECT_EQ(simt::counters().live_allocations, before_.live_allocations);
    EXPECT_EQ(simt::counters().open_ranges, 0);
  }

  const simt::Counters before_ = simt::counters();
};

TEST_F(Emulated, MapsAsTheCpuDoes) {
  const auto frames = room_frames(5);
  const Mapper cpu = map_of(frames, on(Backend::kCpu));
  const Mapper cuda = map_of(frames, on(Backend::kAuto));
  EXPECT_EQ(cuda.backend(), "cuda");
  EXPECT_EQ(cuda.digest(), cpu.digest());
  EXPECT_LT(distance_differences_m(cpu, cuda, 3000).back(), 1e-4);
  EXPECT_EQ(simt::counters().vendor_handles, before_.vendor_handles);
  const Eigen::AlignedBox3d room(Eigen::Vector3d(-2, -2, 0), Eigen::Vector3d(2, 2, 2));
  const std::vector<Clearance> expected = cpu.clearance_grid(room, 0.33).samples;
  const std::vector<Clearance> found = cuda.clearance_grid(room, 0.33).samples;
  for (std::size_t i = 0; i < found.size(); ++i) {
    ASSERT_EQ(found[i].distance_m, expected[i].distance_m);
    ASSERT_EQ(found[i].occupancy, expected[i].occupancy);
  }
}

TEST_F(Emulated, MeshesUnderATightCache) {
  Config config = on(Backend::kCuda);
  config.execution.cache_mib = 0;
  const Mesh mesh = map_of(ball_frames(), config).mesh({1});
  EXPECT_EQ(mesh.vertices.size(), mesh.triangles.size() / 2 + 2);
  for (const Vertex& vertex : mesh.vertices)
    ASSERT_NEAR(vertex.position_m.norm(), kBallRadiusM, 0.015);
}

TEST_F(Emulated, ASteadyFrameAllocatesNothingAndSynchronisesTwice) {
  const auto frames = ball_frames();
  Mapper mapper(on(Backend::kCuda));
  for (int lap = 0; lap < 2; ++lap) {
    for (const apps::Frame& frame : frames) {
      const simt::Counters before = simt::counters();
      frame.integrate_into(mapper);
      mapper.update();
      if (lap == 0) continue;
      EXPECT_EQ(simt::counters().allocations, before.allocations);
      EXPECT_EQ(simt::counters().synchronizations, before.synchronizations + 2);
    }
  }
}

TEST_F(Emulated, GrowsItsBuffersForALargeFrame) {
  const auto frames = room_frames(1);
  Config config = config_with_voxel(0.015);
  config.free_space_range_voxels = 150;
  config.execution.backend = Backend::kCuda;
  const Mapper cuda = map_of(frames, config);
  config.execution.backend = Backend::kCpu;
  EXPECT_GT(cuda.info().points, 100'000U);
  EXPECT_EQ(cuda.digest(), map_of(frames, config).digest());
}

TEST_F(Emulated, TakesDeviceInputAndLeavesAnswersThereOnTheCallersStream) {
  const kernels::cuda::Stream stream(nullptr);
  Config config = on(Backend::kCuda);
  config.execution.cuda_stream = stream.get();
  Mapper mapper(config);
  apps::Frame frame = ball_frames()[0];
  frame.color = {};
  kernels::cuda::Upload<std::uint16_t> depth;
  DepthFrame view = frame.view();
  // Not yet copied: only the order of the stream makes this work.
  view.depth = ImageView<std::uint16_t>{depth.send(stream, frame.depth.pixels), frame.depth.width,
                                        frame.depth.height, 0, Memory::kDevice};
  mapper.integrate(view, frame.world_from_sensor);
  Mapper cpu = map_of({frame}, on(Backend::kCpu));
  EXPECT_EQ(mapper.digest(), cpu.digest());
  EXPECT_EQ(simt::counters().streams_created, before_.streams_created + 1);
  EXPECT_THROW(cpu.integrate(view, frame.world_from_sensor), InputError);

  const std::vector<Eigen::Vector3d> points{{9, 9, 9}, frame.world_from_sensor.translation() / 3};
  kernels::cuda::DeviceBuffer<DeviceAnswer> answers;
  kernels::cuda::PinnedBuffer<DeviceAnswer> copies;
  mapper.query_to_device(points, answers.reserve(2));
  stream.copy(copies.reserve(2), answers.data(), 2);
  stream.synchronize();
  const Answer expected = mapper.query(points)[1];
  EXPECT_TRUE(std::isnan(copies.data()[0].distance_m));
  EXPECT_EQ(copies.data()[1].distance_m, expected.distance_m);
  EXPECT_EQ(copies.data()[1].variance_m2, expected.variance_m2);
  EXPECT_EQ(copies.data()[1].gradient[2], expected.gradient.z());
  EXPECT_THROW(cpu.query_to_device(points, answers.data()), InputError);
}

TEST_F(Emulated, AnyFailureLeavesTheMapWholeOnTheCpu) {
  auto frames = ball_frames();
  frames.resize(2);
  const Mapper expected = map_of(frames, on(Backend::kCpu));
  const std::vector<Eigen::Vector3d> point{frames[0].world_from_sensor.translation() / 3};
  for (int simt::Device::*countdown :
       {&simt::Device::allocations_until_failure, &simt::Device::launches_until_failure}) {
    int failures = 1;
    for (int successes = 0; failures > 0; successes += 2) {
      simt::reset();
      Mapper mapper(on(Backend::kCuda));
      simt::device().*countdown = successes;
      failures = 0;
      const auto insist = [&](const auto& call) {
        if (message_of<BackendError>(call) == "nothing thrown") return;
        ++failures;
        call();
      };
      for (const apps::Frame& frame : frames) {
        insist([&] { frame.integrate_into(mapper); });
        insist([&] { mapper.update(); });
      }
      insist([&] {
        EXPECT_NEAR(mapper.query(point)[0].distance_m, expected.query(point)[0].distance_m, 1e-4);
      });
      EXPECT_EQ(mapper.backend(), failures > 0 ? "cpu" : "cuda");
      EXPECT_EQ(mapper.digest(), expected.digest());
      EXPECT_TRUE(failures > 0 || successes > 10);
    }
  }
}

TEST_F(Emulated, AutoFallsBackAndCudaRefuses) {
  simt::device().skips_kernels = true;
  const Mapper wary(on(Backend::kAuto));
  EXPECT_EQ(wary.backend(), "cpu");
  EXPECT_THAT(wary.backend_warning(), HasSubstr("parity"));
  EXPECT_FALSE(check_backend(Backend::kCuda).passed);

  simt::reset({false});
  EXPECT_EQ(Mapper(on(Backend::kAuto)).backend_warning(), "");
  EXPECT_THAT(message_of<BackendError>([] { Mapper{on(Backend::kCuda)}; }), HasSubstr("no device"));
  simt::reset();
  EXPECT_TRUE(check_backend(Backend::kCuda).passed);
}

}  // namespace
}  // namespace gpblox::test

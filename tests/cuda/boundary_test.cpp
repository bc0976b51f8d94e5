// Where the CUDA back end meets its caller's own CUDA code.
#include <thread>

#include "engine/internal/diagnosis.hpp"
#include "kernels/cuda/memory.hpp"
#include "tests/simt/harness.hpp"
#include "tests/support/files.hpp"
#include "tests/support/scenes.hpp"
#include "tests/support/statistics.hpp"

namespace gpblox::test {
namespace {

using testing::HasSubstr;

class Boundary : public testing::Test {
 protected:
  Boundary() {
    simt::reset();
    config_.execution.backend = Backend::kCuda;
    frame_.color = {};
  }
  ~Boundary() override { simt::reset(); }

  DepthFrame on_device(const std::uint16_t* pixels) const {
    DepthFrame view = frame_.view();
    view.depth =
        ImageView<std::uint16_t>{pixels, frame_.width(), frame_.height(), 0, Memory::kDevice};
    return view;
  }

  Config config_ = config_with_voxel(0.1);
  apps::Frame frame_ = ball_frames()[0];
  const std::size_t pixels_ = frame_.depth.pixels.size();
};

TEST_F(Boundary, DeviceInputWaitsForTheDefaultStream) {
  Mapper mapper(config_);
  kernels::cuda::DeviceBuffer<std::uint16_t> depth;
  std::uint16_t* const pixels = depth.reserve(pixels_);
  frame_.sample_with(mapper);  // Freeing a buffer that is too small would wait for every stream.
  for (int warm = 0; warm < 2; ++warm) {
    for (std::uint16_t& pixel : frame_.depth.pixels)
      pixel = pixel == 0 ? 0 : static_cast<std::uint16_t>(pixel + 30);
    simt::enqueue_on_default_stream(
        [&] { std::copy_n(frame_.depth.pixels.data(), pixels_, pixels); });
    mapper.add(mapper.sample(on_device(pixels), frame_.world_from_sensor));
    mapper.remove(frame_.sample_with(mapper));
    EXPECT_EQ(mapper.info().points, 0U);
  }
}

TEST_F(Boundary, APointerThatKernelsCannotUseIsRefusedAndHarmsNothing) {
  Mapper mapper(config_);
  kernels::cuda::DeviceBuffer<char> bytes;
  bytes.allocate(2 * pixels_ + 1);
  const auto why = [&](const void* pixels) {
    return message_of<InputError>([&] {
      mapper.integrate(on_device(static_cast<const std::uint16_t*>(pixels)),
                       frame_.world_from_sensor);
    });
  };
  EXPECT_THAT(why(frame_.depth.pixels.data()), HasSubstr("depth image should be in device memory"));
  EXPECT_THAT(why(bytes.data() + 1), HasSubstr("multiple of 2"));
  EXPECT_THAT(why(bytes.data() + 512), HasSubstr("last byte"));
  PointCloud cloud;
  const std::array<float, 3> point{1, 0, 0};
  cloud.points = point.data();
  cloud.size = 1;
  cloud.memory = Memory::kDevice;
  EXPECT_THROW(mapper.integrate(cloud, frame_.world_from_sensor), InputError);
  DeviceAnswer answer{};
  EXPECT_THROW(mapper.query_to_device(Eigen::Vector3d(0, 0, 0), &answer), InputError);
  EXPECT_GT(frame_.integrate_into(mapper).points(), 0U);
  EXPECT_EQ(mapper.backend(), "cuda");
}

TEST_F(Boundary, DefaultSettingsNeedNoVendorLibraryOnTuring) {
  simt::device().max_shared_bytes = 64 * 1024;
  const std::int64_t handles = simt::counters().vendor_handles;
  EXPECT_TRUE(check_backend(Backend::kCuda).passed);
  map_of(labelled_room(1), config_).mesh({1});
  EXPECT_EQ(simt::counters().vendor_handles, handles);
}

TEST_F(Boundary, TheParityCheckRunsEveryKernelThatMappingDoes) {
  EXPECT_TRUE(check_backend(Backend::kCuda).passed);
  const auto checked = std::exchange(simt::device().kernels_run, {});
  Mapper mapper(config_);
  apps::SimulatedCamera{96, 72, 525, 1}
      .capture(apps::demo_room(), apps::look_at({0, 0, 1}, {1, 0, 1}, {0, 0, 1}), 1)
      .integrate_into(mapper);
  apps::SimulatedLidar{4, 90}
      .capture(apps::demo_room(), Eigen::Isometry3d(Eigen::Translation3d(0, 0, 1)), 1)
      .integrate_into(mapper);
  frame_.integrate_into(mapper);
  mapper.update();
  const std::vector<Eigen::Vector3d> points = positions_of(mapper.mesh({1}));
  mapper.query(points);
  mapper.clearance(points);
  mapper.ray_cast({{10, 10, 4, 4}, 8, 8}, frame_.world_from_sensor);
  EXPECT_THAT(simt::device().kernels_run, testing::IsSubsetOf(checked));
  EXPECT_GT(simt::device().kernels_run.size(), 30U);
}

TEST_F(Boundary, ASteadyFrameAllocatesNothingAndSynchronisesTwice) {
  auto frames = ball_frames();
  frames.resize(4);
  Mapper mapper(config_);
  for (int lap = 0; lap < 3; ++lap) {
    for (const apps::Frame& frame : frames) {
      const simt::Counters before = simt::counters();
      frame.integrate_into(mapper);
      mapper.update();
      EXPECT_EQ(simt::counters().synchronizations, before.synchronizations + 2);
      EXPECT_LE(simt::counters().launches, before.launches + 10);
      EXPECT_TRUE(lap < 2 || simt::counters().allocations == before.allocations);
    }
  }
}

TEST_F(Boundary, AnotherThreadsGraphCaptureSurvives) {
  simt::device().is_capturing = true;
  {
    Mapper mapper(config_);
    frame_.integrate_into(mapper);
    mapper.update();
  }
  EXPECT_TRUE(simt::device().is_capturing);
  kernels::cuda::DeviceBuffer<char>().allocate(1);
  EXPECT_FALSE(simt::device().is_capturing);
}

TEST_F(Boundary, AMapOnASecondDeviceNeverTouchesTheFirst) {
  simt::device().count = 2;
  std::optional<Mapper> mapper;
  std::thread([&] {
    cudaSetDevice(1);
    mapper.emplace(config_);
  }).join();
  std::thread([&] {
    frame_.integrate_into(*mapper);
    mapper->update();
  }).join();
  std::thread([&] { mapper.reset(); }).join();
  EXPECT_EQ(simt::device().devices_used, 0b10U);
}

TEST_F(Boundary, TheVendorSolverDoesNotPassOffNaNAsSolved) {
  host::ExecutorSettings settings{{kMatern, kExtent}};
  settings.vendor_solver = true;
  host::LayerSettings layer = kLayer;
  layer.observations.prior_mean = NAN;
  BareMap map(host::make_cuda_executor(settings), layer);
  kernels::Statistics batch;
  add_observation(batch.geometry, {5, 5, 5}, 1, 0);
  map.add(batch);
  EXPECT_THROW(map.predict({{5, 5, 5}}, host::Need::kMean), kernels::BackendFailure);
}

}  // namespace
}  // namespace gpblox::test

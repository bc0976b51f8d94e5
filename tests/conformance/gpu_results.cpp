// What the CUDA executor answers, on the host and in device memory.
#include <thread>

#include "tests/conformance/device_memory.hpp"
#include "tests/conformance/executors.hpp"
#include "tests/support/comparison.hpp"
#include "tests/support/files.hpp"
#include "tests/support/lidar.hpp"

namespace gpblox::test {
namespace {

using Eigen::Vector3d;
using Eigen::Vector3f;

/// Some are far away, or no points at all. Floats hold them exactly.
std::vector<Vector3d> points_around(double reach_m, std::size_t count) {
  Random random(2);
  std::vector<Vector3d> points{{NAN, 0, 0}, {1e30F, 0, 0}, {-300, 20, 7}};
  while (points.size() < count)
    points.emplace_back((1024 * random.vector(-reach_m, reach_m)).array().round() / 1024);
  return points;
}

/// As the cloud of a lidar's driver has them.
std::vector<float> with_fourth(const std::vector<Vector3d>& points) {
  std::vector<float> values;
  for (const Vector3d& point : points) {
    for (const double value : {point.x(), point.y(), point.z(), 7.0})
      values.push_back(static_cast<float>(value));
  }
  return values;
}

void expect_same(float found, float expected) {
  EXPECT_THAT(found, testing::NanSensitiveFloatEq(expected));
}

class Results : public OnExecutor {
 protected:
  /// Mapped on the CPU, which is quicker, and then loaded.
  static Mapper on_gpu(const Mapper& cpu, int cache_mib = 64) {
    const TempFolder folder;
    cpu.save(folder / "map.gpb");
    Execution execution = on(Backend::kCuda).execution;
    execution.cache_mib = cache_mib;
    return Mapper::load(folder / "map.gpb", execution);
  }
};

TEST_P(Results, ClearancesAreThoseOfTheCpu) {
  const auto frames = room_frames(3);
  Mapper cpu = map_of({frames[0], frames[1]}, on(Backend::kCpu));
  Mapper cuda = on_gpu(cpu);
  const std::vector<Vector3d> points = points_around(3, 600);
  OnDevice<float> xyz(with_fourth(points));
  OnDevice<DeviceClearance> left(points.size());
  for (int round = 0; round < 2; ++round) {
    const ClearanceOptions options{round == 1};
    const std::vector<Clearance> expected = cpu.clearance(points, options);
    const std::vector<Clearance> found = cuda.clearance(points, options);
    cuda.clearance_on_device({xyz.data(), points.size(), 16}, left.data(), options);
    const std::vector<DeviceClearance> copies = left.fetch();
    for (std::size_t i = 0; i < points.size(); ++i) {
      expect_same(found[i].distance_m, expected[i].distance_m);
      expect_same(copies[i].distance_m, expected[i].distance_m);
      ASSERT_EQ(found[i].occupancy, expected[i].occupancy);
      ASSERT_EQ(copies[i].occupancy, static_cast<int>(expected[i].occupancy));
      ASSERT_EQ(found[i].gradient, expected[i].gradient);
      ASSERT_EQ(copies[i].variance_m2, expected[i].variance_m2);
    }
    // Far enough for the tree to grow by several levels.
    apps::Frame far = frames[2];
    far.world_from_sensor.pretranslate(Vector3d(-290, 20, 7));
    for (Mapper* mapper : {&cpu, &cuda}) {
      far.integrate_into(*mapper);
      mapper->add_fixture(Capsule{{-1, 0, 1}, {0, 1, 2}, 0.4});
      mapper->add_fixture(Box{{1, -2, 0}, {2, -1, 1}});
    }
  }
  EXPECT_EQ(cuda.backend(), "cuda") << cuda.backend_warning();
  EXPECT_EQ(Mapper(on(Backend::kCuda)).clearance(points)[5].distance_m, HUGE_VALF);
}

TEST_P(Results, QueriesAreRoutedOnTheDevice) {
  const Mapper cpu = map_of(ball_frames(), on(Backend::kCpu));
  const Mapper cuda = on_gpu(cpu, 0);
  const std::vector<Vector3d> points = points_around(0.6, 500);
  OnDevice<float> xyz(with_fourth(points));
  OnDevice<DeviceAnswer> left(points.size());
  cuda.query_on_device({xyz.data(), points.size(), 16}, left.data());
  const std::vector<DeviceAnswer> copies = left.fetch();
  cuda.query_to_device(points, left.data(), {false});
  const std::vector<DeviceAnswer> means = left.fetch();
  const std::vector<Answer> found = cuda.query(points);
  const std::vector<Answer> expected = cpu.query(points);
  for (std::size_t i = 0; i < points.size(); ++i) {
    expect_same(copies[i].variance_m2, found[i].variance_m2);
    expect_same(copies[i].gradient[2], found[i].gradient.z());
    expect_same(means[i].variance_m2, NAN);
    ASSERT_EQ(found[i].known(), expected[i].known());
    if (!found[i].known()) continue;
    ASSERT_NEAR(means[i].distance_m, expected[i].distance_m, 1e-4);
    ASSERT_NEAR(found[i].variance_m2, expected[i].variance_m2, 0.05 * expected[i].variance_m2);
  }
  EXPECT_GT(std::count_if(found.begin(), found.end(), std::mem_fn(&Answer::known)), 100);
  EXPECT_FALSE(Mapper(on(Backend::kCuda)).query(points)[5].known());
}

TEST_P(Results, MeshesAreClosedAndOnTheSurface) {
  const Mapper cuda = on_gpu(map_of(ball_frames(), on(Backend::kCpu)));
  for (const int subdivisions : {1, 3}) {
    const Mesh mesh = cuda.mesh({subdivisions});
    EXPECT_EQ(mesh.vertices.size(), mesh.triangles.size() / 2 + 2);
    for (const Vertex& vertex : mesh.vertices)
      ASSERT_NEAR(vertex.position_m.norm(), kBallRadiusM, 0.015);
  }
  // A cut that takes some triangles and not all.
  const MeshOptions options{1, 0.12};
  const Mesh mesh = cuda.mesh(options);
  EXPECT_THAT(mesh.triangles.size(),
              testing::AllOf(testing::Gt(20U), testing::Lt(cuda.mesh({1}).triangles.size())));
  const DeviceMeshSize size = cuda.mesh_to_device({}, options);
  ASSERT_EQ(size.triangles, mesh.triangles.size());
  OnDevice<DeviceVertex> vertices(size.vertices);
  OnDevice<std::uint32_t> triangles(3 * size.triangles);
  cuda.mesh_to_device({vertices.data(), triangles.data(), size}, options);
  const std::vector<DeviceVertex> corners = vertices.fetch();
  const std::vector<std::uint32_t> indices = triangles.fetch();
  for (std::size_t i = 0; i < indices.size(); ++i) {
    const Vertex& expected = mesh.vertices[mesh.triangles[i / 3][i % 3]];
    const DeviceVertex& found = corners.at(indices[i]);
    ASSERT_LT((Vector3f(found.position_m).cast<double>() - expected.position_m).norm(), 1e-6);
    ASSERT_LT((Vector3f(found.normal) - expected.normal).norm(), 1e-5);
  }
}

TEST_P(Results, ContoursAreThoseOfTheCpu) {
  Config config = on(Backend::kCpu);
  config.dimensions = 2;
  const Eigen::Isometry3d pose(Eigen::Translation3d(0.1, 0.2, 1));
  const Mapper cpu =
      map_of({apps::SimulatedLidar{1, 360, 0, 0, 0}.capture(apps::demo_room(), pose, 0)}, config);
  const Mesh expected = cpu.mesh();
  const Mesh found = on_gpu(cpu).mesh();
  ASSERT_EQ(found.segments, expected.segments);
  EXPECT_GT(found.segments.size(), 100U);
  // A vertex slides far along an edge that nearly lies in the surface.
  for (std::size_t i = 0; i < found.vertices.size(); ++i) {
    const Vertex& truth = expected.vertices[i];
    ASSERT_NEAR((found.vertices[i].position_m - truth.position_m).dot(truth.normal.cast<double>()),
                0, 2e-4);
  }
}

TEST_P(Results, RaysMeetTheSurfaceWithItsClass) {
  std::vector<apps::Frame> frames = ball_frames();
  for (apps::Frame& frame : frames) {
    frame.labels = apps::Image<Label>(frame.width(), frame.height());
    std::fill(frame.labels.pixels.begin(), frame.labels.pixels.end(), 9);
  }
  const Mapper cuda = on_gpu(map_of(frames, on(Backend::kCpu)));
  const RayCastOptions view{{30, 30, 15.5, 11.5}, 32, 24};
  const Eigen::Isometry3d pose = apps::look_at({1.2, 0.5, 0.3}, {0, 0, 0}, {0, 0, 1});
  const std::vector<RayHit> hits = cuda.ray_cast(view, pose);
  OnDevice<DeviceRayHit> left(hits.size());
  cuda.ray_cast_to_device(view, pose, left.data());
  const std::vector<DeviceRayHit> copies = left.fetch();
  for (std::size_t i = 0; i < hits.size(); ++i) {
    expect_same(copies[i].depth_m, hits[i].depth_m);
    const auto [v, u] = std::div(static_cast<int>(i), view.width);
    const Vector3d ray = pose.linear() * Vector3d((u - 15.5) / 30, (v - 11.5) / 30, 1);
    const double aside_m = pose.translation().cross(ray.normalized()).norm();
    if (aside_m > kBallRadiusM + 0.02) {
      EXPECT_TRUE(std::isnan(hits[i].depth_m));
    } else if (aside_m < kBallRadiusM - 0.05) {
      const Vector3d at = pose.translation() + ray * hits[i].depth_m;
      EXPECT_NEAR(at.norm(), kBallRadiusM, 0.015);
      EXPECT_GT(hits[i].normal.cast<double>().dot(at.normalized()), 0.97);
      EXPECT_EQ(hits[i].label, 9);
    }
  }
}

INSTANTIATE_TEST_SUITE_P(, Results, testing::ValuesIn(gpu_cases()),
                         testing::PrintToStringParamName());

class DeviceCalls : public OnExecutor {};

TEST_P(DeviceCalls, TakeInputInTheOrderOfTheCallersStream) {
  CallersStream stream;
  Config config = on(Backend::kCuda);
  config.execution.cuda_stream = stream.get();
  Mapper mapper(config);
  const apps::Frame frame = ball_frames()[0];
  DepthFrame view = frame.view();
  // Not yet copied: only the order of the stream makes these work.
  view.depth = ImageView<std::uint16_t>{stream.send(frame.depth.pixels), frame.width(),
                                        frame.height(), 0, Memory::kDevice};
  view.color = {stream.send(frame.color.pixels), frame.width(), frame.height(), 0, Memory::kDevice};
  mapper.integrate(view, frame.world_from_sensor);
  const Mapper cpu = map_of({frame}, on(Backend::kCpu));
  EXPECT_TRUE(are_identical(mapper, cpu));

  OnDevice<DeviceClearance> left(1);
  mapper.clearance_on_device({stream.send(std::vector<float>{0.5F, 0.25F, 1}), 1}, left.data());
  EXPECT_EQ(left.fetch()[0].distance_m, cpu.clearance(Vector3d(0.5, 0.25, 1))[0].distance_m);
}

TEST_P(DeviceCalls, RefuseTheCpuAndBadArrays) {
  OnDevice<float> memory(100);
  auto* const answers = reinterpret_cast<DeviceAnswer*>(memory.data());
  auto* const clearances = reinterpret_cast<DeviceClearance*>(memory.data());
  auto* const hits = reinterpret_cast<DeviceRayHit*>(memory.data());
  const RayCastOptions view{{30, 30, 5, 5}, 10, 10};
  const Mapper cpu(on(Backend::kCpu));
  EXPECT_THROW(cpu.query_on_device({memory.data(), 1}, answers), InputError);
  EXPECT_THROW(cpu.clearance_on_device({memory.data(), 1}, clearances), InputError);
  EXPECT_THROW(cpu.mesh_to_device({}), InputError);
  const Mapper cuda(on(Backend::kCuda));
  const std::array<float, 3> pageable{};
  EXPECT_THROW(cuda.query_on_device({pageable.data(), 1}, answers), InputError);
  EXPECT_THROW(cuda.query_on_device({memory.data(), 1, 10}, answers), InputError);
  EXPECT_THROW(cuda.clearance_on_device({memory.data(), 30}, clearances), InputError);
  EXPECT_THROW(cuda.clearance_on_device({memory.data(), 1}, nullptr), InputError);
  EXPECT_THROW(cuda.ray_cast_to_device(view, Eigen::Isometry3d::Identity(), hits), InputError);
  EXPECT_THROW(cuda.mesh_to_device({nullptr, nullptr, {5, 5}}), InputError);
  cuda.query_on_device({}, nullptr);
  EXPECT_EQ(cuda.backend(), "cuda");
}

TEST_P(DeviceCalls, APlannerReadsWhileAnotherThreadMaps) {
  const auto frames = ball_frames();
  Mapper mapper = map_of({frames[0]}, on(Backend::kCuda));
  const std::vector<Vector3d> points(130, frames[0].world_from_sensor.translation() / 2);
  std::thread planner([&] {
    for (int i = 0; i < 6; ++i)
      EXPECT_NEAR(mapper.clearance(points).back().distance_m, 0.65 - kBallRadiusM, 0.03);
  });
  for (std::size_t i = 1; i < 4; ++i) frames[i].integrate_into(mapper);
  planner.join();
  EXPECT_EQ(mapper.backend(), "cuda") << mapper.backend_warning();
}

INSTANTIATE_TEST_SUITE_P(, DeviceCalls, testing::Values(gpu_cases()[0]),
                         testing::PrintToStringParamName());

}  // namespace
}  // namespace gpblox::test

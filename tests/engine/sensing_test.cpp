// Classes, variance, lidar and 2-D, against simulated truth.
#include "tests/support/files.hpp"
#include "tests/support/lidar.hpp"
#include "tests/support/random.hpp"

namespace gpblox::test {
namespace {

using Eigen::Vector3d;

constexpr Label kNorth = 3;
constexpr Label kSouth = 40'000;

/// The ball with a class for each half, in label images of half the size, some of them wrong.
std::vector<apps::Frame> labelled_ball(double error_rate) {
  Random random(1);
  std::vector<apps::Frame> frames = ball_frames();
  for (apps::Frame& frame : frames) {
    frame.labels = apps::Image<Label>(80, 60);
    const Camera& k = frame.sensor.camera;
    for (int i = 0; i < 80 * 60; ++i) {
      const int u = 2 * (i % 80) + 1;
      const int v = 2 * (i / 80) + 1;
      const Vector3d hit =
          frame.world_from_sensor *
          (Vector3d((u - k.cx) / k.fx, (v - k.cy) / k.fy, 1) * frame.depth.at(u, v) / 1000);
      frame.labels.at(u / 2, v / 2) = (hit.z() > 0) != random.chance(error_rate) ? kNorth : kSouth;
    }
  }
  return frames;
}

TEST(Classes, OutvoteWrongLabelsAndLeaveTheSurfaceAlone) {
  const Mapper mapper = map_of(labelled_ball(0.1));
  EXPECT_THAT(mapper.info().classes, testing::ElementsAre(kNorth, kSouth));
  const Mesh mesh = mapper.mesh();
  EXPECT_TRUE(positions_of(mesh) == positions_of(map_of(ball_frames()).mesh()));
  double wrong = 0;
  for (const Vertex& vertex : mesh.vertices) {
    const double z = vertex.position_m.z();
    wrong += std::abs(z) > 0.03 && vertex.label != (z > 0 ? kNorth : kSouth) ? 1 : 0;
  }
  EXPECT_LT(wrong / static_cast<double>(mesh.vertices.size()), 0.01);
}

TEST(Classes, QueriesGiveTheBestAndTheWholeDistributionAfterSaving) {
  const TempFolder folder;
  map_of(labelled_ball(0.1)).save(folder / "m.gpb");
  const Mapper mapper = Mapper::load(folder / "m.gpb");
  const std::vector<Vector3d> points{{0, 0, 0.44}, {0, 0, -0.4}, {5, 0, 0}};
  const auto answers = mapper.query(points);
  const auto distributions = mapper.class_probabilities(points);
  EXPECT_EQ(answers[0].label, kNorth);
  EXPECT_EQ(answers[1].label, kSouth);
  ASSERT_EQ(distributions[1].size(), 2U);
  EXPECT_NEAR(distributions[1][0].probability, answers[1].label_probability, 1e-3);
  EXPECT_NEAR(distributions[1][0].probability + distributions[1][1].probability, 1, 1e-6);
  EXPECT_EQ(answers[2].label, 0);
  EXPECT_TRUE(distributions[2].empty());
}

TEST(Classes, DistanceToAClassReachesBeyondTheBand) {
  const Mapper mapper = map_of(labelled_ball(0));
  const std::vector<Vector3d> points{{0, 0, 0.42}, {0, 0, 3}, {0, 0, -2}};
  const auto answers = mapper.distance_to_class(kNorth, points);
  EXPECT_NEAR(answers[0].distance_m, 0.02, 0.004);
  EXPECT_NEAR(answers[1].distance_m, 2.6, 0.01);
  EXPECT_NEAR(answers[1].gradient.z(), 1, 0.01);
  EXPECT_NEAR(answers[2].distance_m, std::hypot(2, kBallRadiusM), 0.06);
  EXPECT_FALSE(mapper.distance_to_class(9, points)[0].known());
}

TEST(Classes, CostFollowsThoseThatArePresent) {
  std::vector<apps::Frame> frames = labelled_ball(0);
  const auto leaves_for_a_query = [&] {
    const Mapper mapper = map_of(frames);
    mapper.query(Vector3d(0, 0, 0.4));
    return mapper.counters().leaves_refactored;
  };
  const std::uint64_t with_two = leaves_for_a_query();
  apps::Frame far = frames[0];
  far.world_from_sensor.pretranslate(Vector3d(9, 0, 0));
  std::iota(far.labels.pixels.begin(), far.labels.pixels.end(), 100);
  frames.push_back(far);
  EXPECT_GT(map_of(frames).info().classes.size(), 200U);
  EXPECT_EQ(leaves_for_a_query(), with_two);
}

TEST(Variance, CoversTheErrorsAndTellsLargeFromSmall) {
  const apps::Scene room = apps::demo_room();
  const auto recording = apps::demo_recording(24, {320, 240, 262, 1});
  Mapper mapper;
  Random random(2);
  std::vector<Vector3d> points;
  for (std::size_t i = 0; i < recording->size(); ++i) {
    const apps::Frame frame = recording->load(i);
    frame.integrate_into(mapper);
    for (const Vector3d& hit : frame.hits(701))
      points.emplace_back(hit + random.vector(-0.02, 0.02));
  }
  std::vector<std::pair<double, double>> deviations_and_errors;
  const std::vector<Answer> answers = mapper.query(points);
  for (std::size_t i = 0; i < points.size(); ++i) {
    if (!answers[i].known()) continue;
    deviations_and_errors.emplace_back(std::sqrt(answers[i].variance_m2),
                                       std::abs(answers[i].distance_m - room.distance(points[i])));
  }
  std::sort(deviations_and_errors.begin(), deviations_and_errors.end());
  std::array<double, 4> error_by_quartile{};
  double covered = 0;
  for (std::size_t i = 0; i < deviations_and_errors.size(); ++i) {
    const auto [deviation, error] = deviations_and_errors[i];
    error_by_quartile[4 * i / deviations_and_errors.size()] += error;
    covered += error < 2 * deviation ? 1 / static_cast<double>(deviations_and_errors.size()) : 0;
  }
  EXPECT_THAT(covered, testing::AllOf(testing::Gt(0.9), testing::Lt(0.99)));
  EXPECT_GT(error_by_quartile[3], 5 * error_by_quartile[0]);
}

TEST(Lidar, GroundAtAGrazingAngleComesOutWhole) {
  const apps::Scene ground({{apps::Solid::Shape::kBox, {0, 0, -1.07}, {99, 99, 1}}});
  // At 22 m the rings of this one scan are more than 2 m apart.
  const Mapper mapper =
      map_of({lidar_scan(ground, {0, 0, 1.66}, 64, 1000)}, config_with_voxel(0.2));
  Random random(3);
  for (int i = 0; i < 2000; ++i) {
    const Vector3d point = Eigen::AngleAxisd(random.real(0, 7), Vector3d::UnitZ()) *
                           Vector3d(random.real(4.5, 22), 0, 0);
    const Answer answer = mapper.query(point)[0];
    ASSERT_NEAR(answer.distance_m, 0.07, 0.02) << point.norm();
  }
}

TEST(Planar, ContoursCloseAroundThePolygonsWithTheirClasses) {
  apps::PolygonWorld world(4);
  Config config = config_with_voxel(0.1);
  config.dimensions = 2;
  Mapper mapper(config);
  for (int i = 0; i < 60; ++i) world.scan({0.01, 0.05}).integrate_into(mapper);
  double perimeter = 0;
  for (const auto& edge : world.edges()) {
    perimeter += (edge.to - edge.from).norm();
    const Eigen::Vector2d middle = (edge.from + edge.to) / 2;
    const Eigen::Vector2d outward = -(edge.to - edge.from).unitOrthogonal();
    const auto at = [&](double offset) {
      return Vector3d((middle + offset * outward).homogeneous());
    };  // z is ignored.
    EXPECT_NEAR(mapper.query(at(0.05))[0].distance_m, 0.05, 0.015);
    EXPECT_EQ(mapper.query(at(0))[0].label, edge.label);
    EXPECT_NE(mapper.occupancy(at(0.6))[0], Occupancy::kOccupied);
    EXPECT_EQ(mapper.occupancy(at(0.05))[0], Occupancy::kFree);
    EXPECT_EQ(mapper.occupancy(at(-0.05))[0], Occupancy::kOccupied);
    EXPECT_EQ(mapper.occupancy(at(-0.4))[0], Occupancy::kUnknown);
  }
  const Mesh mesh = mapper.mesh();
  EXPECT_TRUE(mesh.triangles.empty());
  EXPECT_EQ(mapper.info().bounds_m.sizes().z(), 0);
  double length = 0;
  for (const auto& [a, b] : mesh.segments) {
    const Vector3d along = mesh.vertices[b].position_m - mesh.vertices[a].position_m;
    length += Vector3d::UnitZ().cross(along).dot(mesh.vertices[a].normal.cast<double>());
  }
  EXPECT_NEAR(length / perimeter, 1, 0.05);
  EXPECT_THROW(ball_frames()[0].integrate_into(mapper), InputError);
}

}  // namespace
}  // namespace gpblox::test

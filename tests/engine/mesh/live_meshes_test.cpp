#include <gtest/gtest.h>

#include <map>

#include "apps/sim/polygon_world.hpp"
#include "tests/support/scenes.hpp"
#include "tests/support/soup.hpp"

namespace gpblox::test {
namespace {

using Eigen::Vector3d;

TEST(IncrementalMesh, EqualsTheFullOneAndReportsOnlyWhatChanged) {
  Mapper mapper(config_with_voxel(0.1));
  std::map<std::array<int, 3>, Mesh> chunks;
  std::uint64_t revision = 0;
  const auto catch_up = [&] {
    const MeshChanges changes = mapper.mesh_changes(revision);
    revision = changes.revision;
    for (const MeshChunk& chunk : changes.chunks)
      chunks[{chunk.key.x(), chunk.key.y(), chunk.key.z()}] = chunk.mesh;
    std::vector<Mesh> all;
    all.reserve(chunks.size());
    for (const auto& [key, mesh] : chunks) all.push_back(mesh);
    EXPECT_TRUE(soup_of(all) == soup_of({mapper.mesh()}));
    return changes.chunks.size();
  };
  std::vector<Batch> batches;
  for (const apps::Frame& frame : labelled_room(4)) {
    batches.push_back(frame.integrate_into(mapper));
    EXPECT_GT(catch_up(), 0U);
  }
  EXPECT_EQ(catch_up(), 0U);
  mapper.remove(batches[0]);
  catch_up();
  apps::Frame far = ball_frames()[0];
  far.world_from_sensor.pretranslate(Vector3d(16.8, 0.8, 0.8));
  far.integrate_into(mapper);
  EXPECT_LE(catch_up(), 8U);
}

/// Keeps what it is given.
class Viewer {
 public:
  explicit Viewer(const MeshOptions& options) : options_(options) {}

  void set_tolerance(double voxels) { options_.tolerance_voxels = voxels; }

  /// Returns how many chunks with a surface came.
  int catch_up(const Mapper& mapper) {
    const MeshChanges changes = mapper.mesh_changes(revision_, options_);
    revision_ = changes.revision;
    int count = 0;
    for (const MeshChunk& chunk : changes.chunks) {
      chunks_[{chunk.key.x(), chunk.key.y(), chunk.key.z()}] = chunk.mesh;
      count += chunk.mesh.vertices.empty() ? 0 : 1;
    }
    return count;
  }

  std::vector<Vertex> vertices() const {
    std::vector<Vertex> all;
    for (const auto& [key, mesh] : chunks_)
      all.insert(all.end(), mesh.vertices.begin(), mesh.vertices.end());
    return all;
  }

 private:
  MeshOptions options_;
  std::uint64_t revision_ = 0;
  std::map<std::array<int, 3>, Mesh> chunks_;
};

/// The share of some vertices that have a like one among others, searched one by one.
double share_matched(const std::vector<Vertex>& some, const std::vector<Vertex>& others,
                     double tolerance_m) {
  double matched = 0, tried = 0;
  for (std::size_t i = 0; i < some.size(); i += 7, ++tried) {
    const auto is_like = [&, &vertex = some[i]](const Vertex& other) {
      if (std::abs(other.position_m.x() - vertex.position_m.x()) > 0.1) return false;
      const Vector3d offset = other.position_m - vertex.position_m;
      return offset.norm() < 0.1 && other.label == vertex.label &&
             std::abs(offset.dot(vertex.normal.cast<double>())) <= tolerance_m;
    };
    matched += std::any_of(others.begin(), others.end(), is_like) ? 1 : 0;
  }
  return matched / tried;
}

TEST(LiveMesh, StaysWithinItsToleranceForEachCaller) {
  Mapper mapper(config_with_voxel(0.1));
  Viewer exact({1});
  std::array viewers{Viewer({1, 0.4, 0.05}), Viewer({1, 0.4, 0.05})};
  int exact_chunks = 0, tolerant_chunks = 0;
  const std::vector<apps::Frame> frames = labelled_room(4);
  for (std::size_t i = 0; i < 32; ++i) {
    apps::Frame frame = frames[i % 4];
    frame.world_from_sensor.pretranslate(Vector3d(0.001, 0.0005, 0.0007) * static_cast<double>(i));
    frame.integrate_into(mapper);
    exact_chunks += exact.catch_up(mapper);
    tolerant_chunks += viewers[0].catch_up(mapper);
    if (i % 3 == 1) viewers[1].catch_up(mapper);
  }
  EXPECT_LT(tolerant_chunks, exact_chunks);
  for (Viewer& viewer : viewers) {
    EXPECT_EQ(viewer.catch_up(mapper), 0);
    EXPECT_GT(share_matched(exact.vertices(), viewer.vertices(), 0.0055), 0.99);
    EXPECT_GT(share_matched(viewer.vertices(), exact.vertices(), 0.0055), 0.99);
  }
}

TEST(LiveMesh, GivesAChunkAgainJustWhenItMovesOrChangesColourOrClassOrGoes) {
  for (const int subdivisions : {1, 2, 3}) {
    Mapper mapper;
    Viewer viewer({subdivisions, 0.4, 0.1});
    std::vector<Batch> batches;
    const auto see = [&](float depth_m, std::uint8_t grey, Label label, double frames) {
      const std::vector<float> depth(std::size_t{64} * 48, depth_m);
      const Rgb color{grey, grey, grey};
      DepthFrame frame;
      frame.depth = ImageView<float>{depth.data(), 64, 48};
      frame.camera = {60, 60, 31.5, 23.5};
      frame.color = {&color, 1, 1};
      frame.labels = {&label, 1, 1};
      mapper.add(
          batches.emplace_back(mapper.sample(frame, Eigen::Isometry3d::Identity()).scaled(frames)));
      return viewer.catch_up(mapper);
    };
    EXPECT_EQ(see(1.012F, 100, 1, 100), 4);
    EXPECT_EQ(see(1.016F, 110, 1, 100), 0);  // By 2 mm of the 5 allowed.
    EXPECT_EQ(see(1.022F, 110, 1, 200), 4);  // By 4 mm more.
    EXPECT_EQ(see(1.018F, 200, 1, 400), 4);
    EXPECT_EQ(see(1.018F, 154, 2, 9000), 4);
    EXPECT_EQ(viewer.vertices().at(0).label, 2);
    for (const Batch& batch : batches) mapper.remove(batch);
    viewer.catch_up(mapper);
    EXPECT_TRUE(viewer.vertices().empty());
  }
  EXPECT_THROW(Mapper().mesh_changes(0, {1, 0.4, -1}), InputError);
}

TEST(LiveMesh, FollowsAClassThatIsSlowlyOutvoted) {
  Mapper mapper(config_with_voxel(0.1));
  Viewer viewer({1, 0.4, 0.05});
  apps::Frame frame = ball_frames()[0];
  for (int i = 0; i < 12; ++i) {
    frame.labels = apps::Image<Label>(1, 1, i < 3 ? 3 : 5);
    frame.integrate_into(mapper);
    viewer.catch_up(mapper);
    EXPECT_EQ(share_matched(mapper.mesh({1}).vertices, viewer.vertices(), 0.005), 1) << i;
  }
}

TEST(LiveMesh, FollowsContoursAndGivesWhatItHeldBackOnceTheToleranceGoes) {
  apps::PolygonWorld world(4);
  Config config = config_with_voxel(0.1);
  config.dimensions = 2;
  Mapper mapper(config);
  Viewer viewer({1, 0.4, 0.2});
  for (int i = 0; i < 30; ++i) {
    world.scan({0.02, 0}).integrate_into(mapper);
    viewer.catch_up(mapper);
  }
  const std::vector<Vertex> exact = mapper.mesh({1}).vertices;
  EXPECT_GT(share_matched(exact, viewer.vertices(), 0.022), 0.98);
  EXPECT_LT(share_matched(exact, viewer.vertices(), 0), 0.98);
  viewer.set_tolerance(0);
  viewer.catch_up(mapper);
  EXPECT_EQ(share_matched(exact, viewer.vertices(), 0), 1);
  EXPECT_EQ(viewer.catch_up(mapper), 0);
}

}  // namespace
}  // namespace gpblox::test

#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>

#include "engine/src/map/obstacle_pager.hpp"
#include "tests/support/files.hpp"
#include "tests/support/random.hpp"
#include "tests/support/scenes.hpp"
#include "tests/support/soup.hpp"

namespace gpblox::test {
namespace {

using Eigen::Vector3d;

/// A camera at `x` looks up at a ceiling.
Batch integrate_wall(Mapper& mapper, double x, float depth_m,
                     const std::vector<Label>& labels = {}) {
  const std::vector<float> depth(std::size_t{80} * 60, depth_m);
  DepthFrame frame;
  frame.depth = ImageView<float>{depth.data(), 80, 60};
  frame.camera = {40, 40, 39.5, 29.5};
  if (!labels.empty()) frame.labels = {labels.data(), 80, 60};
  return mapper.integrate(frame, Eigen::Isometry3d(Eigen::Translation3d(x, 0, 0)));
}

TEST(MemoryBudget, ChangesNoAnswer) {
  const TempFolder folder;
  Config config = config_with_voxel(0.1);
  Mapper whole(config);
  config.execution.memory_mib = 2;
  config.execution.spill_folder = folder.path();
  Mapper paged(config);
  std::vector<Vector3d> points;
  std::vector<apps::Frame> frames = labelled_room(2);
  for (int i = 0; i < 16; ++i) {  // Out and back again.
    apps::Frame frame = frames[static_cast<std::size_t>(i % 2)];
    frame.world_from_sensor.pretranslate(Vector3d(4.1 * std::min(i, 20 - i), 0, 0));
    paged.add(frame.integrate_into(whole));
    paged.update();
    for (const Vector3d& hit : frame.hits(2003)) points.push_back(hit);
  }
  EXPECT_LT(paged.info().leaves, whole.info().leaves * 2 / 3);
  EXPECT_EQ(paged.info().points, whole.info().points);
  EXPECT_EQ(paged.digest(), whole.digest());
  const std::uint64_t revision = paged.mesh_changes(0, {1}).revision;
  for (const Vector3d& point : points) {
    const Answer a = paged.query(point)[0];
    const Answer b = whole.query(point)[0];
    ASSERT_TRUE(a.label == b.label && (b.known() ? a.distance_m == b.distance_m : !a.known()));
  }
  EXPECT_TRUE(paged.mesh_changes(revision).chunks.empty());
  const Mesh mesh = paged.mesh({1});
  EXPECT_TRUE(soup_of({mesh}) == soup_of({whole.mesh({1})}));
  EXPECT_EQ(mesh.vertices.size(), whole.mesh({1}).vertices.size());
  const Eigen::AlignedBox3d all = whole.info().bounds_m;
  const std::vector<Clearance> expected = whole.clearance_grid(all, 0.47).samples;
  const std::vector<Clearance> found = paged.clearance_grid(all, 0.47).samples;
  for (std::size_t i = 0; i < found.size(); ++i) {
    ASSERT_EQ(found[i].distance_m, expected[i].distance_m);
    ASSERT_EQ(found[i].occupancy, expected[i].occupancy);
  }
  paged.save(folder / "m.gpb");
  EXPECT_EQ(Mapper::load(folder / "m.gpb", config.execution).digest(), whole.digest());
  for (Mapper* mapper : {&paged, &whole}) mapper->forget_beyond({12, 0, 0}, 6);
  EXPECT_EQ(paged.digest(), whole.digest());
  config.execution.spill_folder = folder / "absent";
  EXPECT_THROW(Mapper{config}, FileError);
}

TEST(MemoryBudget, ChangesNoClassThatWasLargeAndIsNowSmall) {
  const TempFolder folder;
  Config config = config_with_voxel(0.1);
  Mapper whole(config);
  config.execution.memory_mib = 2;
  config.execution.spill_folder = folder.path();
  Mapper paged(config);
  for (int i = 0; i < 24; ++i) {
    std::vector<Label> labels(std::size_t{80} * 60, i < 8 ? 1 : 2);
    for (std::ptrdiff_t row = 26; row < 34; ++row)
      std::fill_n(labels.begin() + row * 80 + 36, 8, 1);
    for (Mapper* mapper : {&whole, &paged}) integrate_wall(*mapper, 6.0 * i, 3.02F, labels);
    const Vector3d patch(6.0 * std::max(i - 1, 0), 0, 3);
    ASSERT_EQ(paged.query(patch)[0].label, 1);
    ASSERT_EQ(paged.class_probabilities(patch)[0][0].probability,
              whole.class_probabilities(patch)[0][0].probability);
  }
  EXPECT_EQ(paged.digest(), whole.digest());
}

TEST(MemoryBudget, ChangesNoObstacleOfAMerge) {
  const TempFolder folder;
  Config config = config_with_voxel(0.1);
  Mapper other(config);
  for (const double x : {0, 30, 60, 90}) integrate_wall(other, x, 3.06F);
  const auto merged = [&](int memory_mib) {
    config.execution.memory_mib = memory_mib;
    config.execution.spill_folder = folder.path();
    Mapper mapper(config);
    const Batch drifted = integrate_wall(mapper, 0, 3.04F);
    integrate_wall(mapper, 0, 3.06F);
    mapper.remove(drifted);
    mapper.merge(other);
    std::vector<float> distances;
    const Eigen::AlignedBox3d wall(Vector3d(-2, -1.5, 2.7), Vector3d(2, 1.5, 3.4));
    for (const Clearance& sample : mapper.clearance_grid(wall, 0.1).samples)
      distances.push_back(sample.distance_m);
    return distances;
  };
  EXPECT_EQ(merged(1), merged(0));
}

TEST(MemoryBudget, AMergeThatFindsTheDiskFullChangesNothing) {
  const TempFolder folder;
  Config config = config_with_voxel(0.1);
  Mapper other(config);
  Mapper expected(config);
  config.execution.memory_mib = 2;
  config.execution.spill_folder = folder.path();
  Mapper mapper(config);
  for (Mapper* map : {&mapper, &expected}) integrate_wall(*map, 0, 3.02F);
  for (int i = 0; i < 30; ++i) integrate_wall(other, 6.0 * i, 3.06F);

  rlimit usual{};
  ASSERT_EQ(getrlimit(RLIMIT_FSIZE, &usual), 0);
  const rlimit full{4096, usual.rlim_max};
  const auto handler = std::signal(SIGXFSZ, SIG_IGN);
  ASSERT_EQ(setrlimit(RLIMIT_FSIZE, &full), 0);
  EXPECT_THROW(mapper.merge(other), FileError);
  ASSERT_EQ(setrlimit(RLIMIT_FSIZE, &usual), 0);
  ASSERT_NE(std::signal(SIGXFSZ, handler), SIG_ERR);

  EXPECT_EQ(mapper.digest(), expected.digest());
  EXPECT_EQ(mapper.occupancy(Vector3d(6, 0, 2))[0], Occupancy::kUnknown);
  for (Mapper* map : {&mapper, &expected}) map->merge(other);
  EXPECT_EQ(mapper.digest(), expected.digest());
}

TEST(ObstaclePager, KeepsTheNearestChunksWithinItsBudgetAndLosesNone) {
  const TempFolder folder;
  SpillFile file(folder.path());
  constexpr std::size_t kBudget = 20'000;
  ObstaclePager pager(file, kBudget);
  host::ObstacleLayer layer;
  const auto seen_in = [](int chunk) {
    return kernels::Mask{77} * static_cast<unsigned>(chunk + 1);
  };
  for (int chunk = 0; chunk < 200; ++chunk) {
    std::vector<host::ObstacleBlock> blocks(1);
    blocks[0].key = {4 * chunk, 0, 0};
    blocks[0].tally.add(seen_in(chunk), 1);
    layer.take_in(blocks, &host::ObstacleBlock::join);
    pager.make_room(layer, layer.tree(), {16 * chunk, 0, 0});
    ASSERT_LE(layer.tree().bytes(), kBudget);
    ASSERT_TRUE(layer.tree().holds(*layer.tree().find({chunk, 0, 0})));
  }
  for (int chunk = 0; chunk < 200; ++chunk)
    EXPECT_EQ(host::VoxelReader(layer.tree()).block({4 * chunk, 0, 0}).seen, seen_in(chunk));
}

TEST(SpillFile, NeitherSideOfAForkHarmsTheOther) {
  const TempFolder folder;
  SpillFile file(folder.path());
  const auto text_of = [](const SpillFile::Piece& piece) {
    return piece.read([](const std::string& bytes) { return bytes; });
  };
  std::optional<SpillFile::Piece> for_parent(file.put("the parent keeps this"));
  std::optional<SpillFile::Piece> for_child(file.put("the child keeps this"));
  std::array<int, 2> gate{};
  ASSERT_EQ(::pipe(gate.data()), 0);
  const pid_t child = ::fork();
  (child == 0 ? for_parent : for_child).reset();
  const SpillFile::Piece fresh =
      file.put(child == 0 ? "the child's new one" : "the parent's new one");
  ::close(gate[1]);
  char none = 0;
  const bool both_wrote = ::read(gate[0], &none, 1) == 0;
  if (child == 0)
    ::_exit(text_of(*for_child) == "the child keeps this" && text_of(fresh) == "the child's new one"
                ? 0
                : 1);
  int status = -1;
  ::waitpid(child, &status, 0);
  ::close(gate[0]);
  EXPECT_TRUE(both_wrote && status == 0);
  EXPECT_EQ(text_of(*for_parent), "the parent keeps this");
  EXPECT_EQ(text_of(fresh), "the parent's new one");
}

}  // namespace
}  // namespace gpblox::test

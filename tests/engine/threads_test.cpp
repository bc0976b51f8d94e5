#include <gtest/gtest.h>

#include <atomic>
#include <thread>

#include "gpblox/gpblox.hpp"

namespace gpblox::test {
namespace {

// The writer puts a wall in and takes it out again. A reader must see all of it or none.
TEST(Threads, ReadersSeeWholeBatches) {
  const std::vector<float> depth(std::size_t{64} * 48, 1);
  DepthFrame frame;
  frame.depth = ImageView<float>{depth.data(), 64, 48};
  frame.camera = {60, 60, 31.5, 23.5};
  Config config;
#if defined(__SANITIZE_THREAD__)
  config.execution.threads =
      1;  // The system's oneTBB is not instrumented, so its hand-overs would look like races.
#endif
  Mapper mapper(config);
  const std::vector<Eigen::Vector3d> corners{
      {-0.4, -0.3, 1}, {0.4, -0.3, 1}, {-0.4, 0.3, 1}, {0.4, 0.3, 1}};

  std::atomic<bool> done{false};
  std::atomic<int> with_wall{0};
  std::atomic<int> without{0};
  const auto read = [&](int kind) {
    for (std::uint64_t revision = 0; !done;) {
      const auto answers = mapper.query(corners);
      for (const Answer& answer : answers) EXPECT_EQ(answer.known(), answers[0].known());
      ++(answers[0].known() ? with_wall : without);
      if (kind == 0) revision = mapper.mesh_changes(revision, {1}).revision;
      if (kind == 1) mapper.clearance(corners);
      if (kind == 2) mapper.digest();
    }
  };
  std::array<std::thread, 3> readers{std::thread(read, 0), std::thread(read, 1),
                                     std::thread(read, 2)};
  for (int i = 0; i < 2000 && (with_wall < 40 || without < 40); ++i) {
    const Batch batch = mapper.integrate(frame, Eigen::Isometry3d::Identity());
    mapper.update(std::chrono::microseconds(200));
    mapper.remove(batch);
    mapper.update();
  }
  done = true;
  for (std::thread& reader : readers) reader.join();
  EXPECT_GT(with_wall, 0);
  EXPECT_GT(without, 0);
  EXPECT_EQ(mapper.digest(), Mapper().digest());
}

}  // namespace
}  // namespace gpblox::test

#include "tests/fuzz/targets.hpp"
#include "tests/support/files.hpp"

namespace gpblox::test {
namespace {

// The corpus has the fuzzers' seeds, and each input that once made one fail.
TEST(FuzzCorpus, GivesOnlyOurOwnErrors) {
  for (const auto& [name, target] : fuzz_targets()) {
    int inputs = 0;
    for (const auto& entry :
         std::filesystem::directory_iterator(GPBLOX_TEST_DATA "/fuzz/" + name)) {
      const FuzzTarget run = target;
      EXPECT_NO_THROW(run(read_file(entry.path()))) << entry.path();
      ++inputs;
    }
    EXPECT_GT(inputs, 0) << name;
  }
}

}  // namespace
}  // namespace gpblox::test

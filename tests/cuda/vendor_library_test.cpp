// The real libraries load without a GPU.
#include "kernels/cuda/vendor_library.hpp"

#include "tests/support/files.hpp"
#include "tests/support/scenes.hpp"

namespace gpblox::test {
namespace {

using testing::HasSubstr;
using testing::Not;

TEST(VendorLibrary, IsLoadedOnlyWhenAskedFor) {
  map_of(ball_frames()).update();
  EXPECT_THAT(read_file("/proc/self/maps"),
              AllOf(Not(HasSubstr("libcublas")), Not(HasSubstr("libcusolver"))));
  EXPECT_NE(kernels::cuda::vendor_library().potrf_batched, nullptr);
  EXPECT_THAT(read_file("/proc/self/maps"),
              AllOf(HasSubstr("libcublas"), HasSubstr("libcusolver")));
}

}  // namespace
}  // namespace gpblox::test

# What the library needs. All of it comes from the system: the build downloads nothing.
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(TBB 2021 REQUIRED)

# These have CMake packages on some of our platforms only, but pkg-config files on all.
find_package(PkgConfig REQUIRED)
pkg_check_modules(GPBLOX_HIGHWAY REQUIRED IMPORTED_TARGET libhwy)
pkg_check_modules(GPBLOX_XXHASH REQUIRED IMPORTED_TARGET libxxhash)
pkg_check_modules(GPBLOX_ZSTD REQUIRED IMPORTED_TARGET libzstd)

set(GPBLOX_LIBRARIES TBB::tbb PkgConfig::GPBLOX_HIGHWAY PkgConfig::GPBLOX_XXHASH PkgConfig::GPBLOX_ZSTD)

# For whatever includes the headers of kernels/ or host/.
add_library(gpblox_internals INTERFACE)
target_link_libraries(gpblox_internals INTERFACE Eigen3::Eigen ${GPBLOX_LIBRARIES})
# SVE vectors cannot form register tiles, and are no wider than NEON's on any Jetson.
target_compile_definitions(gpblox_internals INTERFACE
  "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128)")

# What the library needs. All of it comes from the system: the build downloads nothing.
find_package(Eigen3 REQUIRED NO_MODULE) # Asking for 3.4 would turn down version 5.
if(Eigen3_VERSION VERSION_LESS 3.4)
  message(FATAL_ERROR "gpblox needs Eigen 3.4 or later, but found ${Eigen3_VERSION}")
endif()
find_package(TBB 2021 REQUIRED)

# These have CMake packages on some of our platforms only, but pkg-config files on all.
find_package(PkgConfig REQUIRED)
pkg_check_modules(GPBLOX_HIGHWAY REQUIRED IMPORTED_TARGET libhwy>=0.16)
pkg_check_modules(GPBLOX_XXHASH REQUIRED IMPORTED_TARGET libxxhash)
pkg_check_modules(GPBLOX_ZSTD REQUIRED IMPORTED_TARGET libzstd)

set(GPBLOX_LIBRARIES TBB::tbb PkgConfig::GPBLOX_HIGHWAY PkgConfig::GPBLOX_XXHASH PkgConfig::GPBLOX_ZSTD)

# For whatever includes the headers of kernels/ or host/.
add_library(gpblox_internals INTERFACE)
target_link_libraries(gpblox_internals INTERFACE Eigen3::Eigen ${GPBLOX_LIBRARIES})

# SVE vectors cannot form register tiles, and are no wider than NEON's on any Jetson. The others add
# nothing that we use. Each version of Highway has more targets, and only its own may be named.
pkg_get_variable(highway_folder libhwy includedir)
find_file(GPBLOX_HIGHWAY_TARGETS hwy/detect_targets.h HINTS ${GPBLOX_HIGHWAY_INCLUDE_DIRS} ${highway_folder}
          REQUIRED)
file(STRINGS ${GPBLOX_HIGHWAY_TARGETS} unwanted
     REGEX "^#define HWY_(SSSE3|SVE|SVE2|SVE_256|SVE2_128|AVX3_(DL|ZEN4|SPR)|AVX10_2|NEON_BF16) ")
list(TRANSFORM unwanted REPLACE "^#define ([A-Z0-9_]+) .*" "\\1")
list(FILTER unwanted INCLUDE REGEX "^HWY_[A-Z0-9_]+$")
if(GPBLOX_SANITIZE AND CMAKE_SYSTEM_PROCESSOR STREQUAL "x86_64")
  # Each target adds a minute to such a build. The scalar one and AVX2 pass through all of the code.
  list(APPEND unwanted HWY_SSE4 HWY_AVX3)
endif()
list(JOIN unwanted "|" unwanted)
target_compile_definitions(gpblox_internals INTERFACE "HWY_DISABLED_TARGETS=(${unwanted})")

add_library(gpblox_kernels STATIC
  cpu/backend.cpp
  cpu/cloud_sampler.cpp
  cpu/covariance_fit.cpp
  cpu/depth_rows.cpp
  cpu/depth_sampler.cpp
  cpu/precision.cpp
  cpu/predict.cpp
  cpu/solve.cpp
  reference/gp.cpp
  reference/parity.cpp)
gpblox_target(gpblox_kernels)
target_link_libraries(gpblox_kernels PUBLIC Eigen3::Eigen TBB::tbb PkgConfig::GPBLOX_HIGHWAY)
# SVE vectors cannot form register tiles, and are no wider than NEON's on any Jetson.
target_compile_definitions(gpblox_kernels PUBLIC
  "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128)")
# Highway compiles a file once per target by including it again.
set_target_properties(gpblox_kernels PROPERTIES UNITY_BUILD OFF)

add_subdirectory(cuda)

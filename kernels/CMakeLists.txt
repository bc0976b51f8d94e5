add_library(gpblox_kernels OBJECT
  cpu/cloud_sampler.cpp
  cpu/covariance_fit.cpp
  cpu/depth_rows.cpp
  cpu/depth_sampler.cpp
  cpu/lattice_table.cpp
  cpu/precision.cpp
  cpu/predict.cpp
  cpu/sheet_sums.cpp
  cpu/solve.cpp
  cpu/solver.cpp
  reference/gp.cpp
  sampling/batch_builder.cpp
  sight/bridges.cpp
  sight/cloud_rays.cpp
  sight/cloud_sight.cpp
  sight/depth_sight.cpp
  sight/visibility.cpp
  surface/cube_cases.cpp)
gpblox_target(gpblox_kernels)
target_link_libraries(gpblox_kernels PRIVATE gpblox_internals)
# Highway compiles a file once per target by including it again.
set_source_files_properties(
  cpu/cloud_sampler.cpp cpu/depth_rows.cpp cpu/precision.cpp cpu/predict.cpp cpu/sheet_sums.cpp
  cpu/solve.cpp sight/cloud_sight.cpp sight/depth_sight.cpp sight/visibility.cpp
  PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

find_package(benchmark REQUIRED)

# The baseline gets every advantage of this machine, and an Eigen of its own, as that changes ABI.
add_library(gpblox_eigen_gp OBJECT eigen_gp.cpp)
gpblox_target(gpblox_eigen_gp)
target_link_libraries(gpblox_eigen_gp PRIVATE Eigen3::Eigen)
target_compile_definitions(gpblox_eigen_gp PRIVATE Eigen=NativeEigen)
target_compile_options(gpblox_eigen_gp PRIVATE -march=native -ffp-contract=fast)

add_executable(gpblox_stages
  executor_stages.cpp fma_rates.cpp solver_stages.cpp stages.cpp workload.cpp yardsticks.cpp)
gpblox_target(gpblox_stages)
set_source_files_properties(fma_rates.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_link_libraries(gpblox_stages
  PRIVATE gpblox_apps gpblox_eigen_gp gpblox_internals benchmark::benchmark)
if(GPBLOX_HAS_CUDA)
  target_sources(gpblox_stages PRIVATE cuda_stages.cpp)
  target_link_libraries(gpblox_stages PRIVATE CUDA::cudart_static)
  target_compile_definitions(gpblox_stages PRIVATE GPBLOX_HAS_CUDA)
endif()

add_executable(gpblox_study
  studies/held_out.cpp
  studies/main.cpp
  studies/planning.cpp
  studies/polygons.cpp
  studies/room.cpp
  studies/scaling.cpp
  studies/teams.cpp
  studies/variance_fit.cpp
  studies/variance_trials.cpp)
gpblox_target(gpblox_study)
target_link_libraries(gpblox_study PRIVATE gpblox_apps gpblox_internals TBB::tbb)
target_compile_options(gpblox_study PRIVATE -O1)

add_library(gpblox
  src/backends.cpp
  src/class_surface.cpp
  src/config.cpp
  src/file.cpp
  src/frame_jobs.cpp
  src/map_file.cpp
  src/mapper.cpp
  src/mapper_queries.cpp
  src/mesh/cube_cases.cpp
  src/mesh/lattice.cpp
  src/mesh/marching_cubes.cpp
  src/mesh/mesher.cpp
  src/ply.cpp
  src/robot.cpp
  src/settings.cpp)
add_library(gpblox::gpblox ALIAS gpblox)
gpblox_target(gpblox)
target_include_directories(gpblox PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
target_compile_definitions(gpblox PRIVATE GPBLOX_VERSION="${PROJECT_VERSION}")
target_link_libraries(gpblox PUBLIC Eigen3::Eigen PRIVATE gpblox_host gpblox_cuda)

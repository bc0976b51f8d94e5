add_library(gpblox
  src/alignment/align.cpp
  src/alignment/fit.cpp
  src/alignment/surface.cpp
  src/batch.cpp
  src/batch_bytes.cpp
  src/config.cpp
  src/executors.cpp
  src/frame_jobs.cpp
  src/loop_parity.cpp
  src/map/clock.cpp
  src/map/fixtures.cpp
  src/map/forgetting.cpp
  src/map/frame_order.cpp
  src/map/moving.cpp
  src/map/obstacle_pager.cpp
  src/map/pager.cpp
  src/map/snapshot.cpp
  src/map/trajectory.cpp
  src/map/world.cpp
  src/mapper.cpp
  src/mapper_device.cpp
  src/mapper_edits.cpp
  src/mapper_meshes.cpp
  src/mapper_moving.cpp
  src/mapper_planning.cpp
  src/mapper_queries.cpp
  src/mesh/chunk_record.cpp
  src/mesh/chunks.cpp
  src/mesh/live_meshes.cpp
  src/mesh/mesher.cpp
  src/mesh/ply.cpp
  src/mesh/ray_view.cpp
  src/noise.cpp
  src/planning/class_field.cpp
  src/planning/columns.cpp
  src/planning/costmap.cpp
  src/planning/distance_transform.cpp
  src/planning/footing.cpp
  src/planning/ground.cpp
  src/planning/ground_costmap.cpp
  src/planning/level_grid.cpp
  src/planning/room.cpp
  src/planning/stand_ins.cpp
  src/pose_uncertainty.cpp
  src/registration.cpp
  src/return_filters.cpp
  src/robot.cpp
  src/settings.cpp
  src/shapes.cpp
  src/storage/file.cpp
  src/storage/map_file.cpp
  src/storage/spill_file.cpp
  $<TARGET_OBJECTS:gpblox_cuda>
  $<TARGET_OBJECTS:gpblox_host>
  $<TARGET_OBJECTS:gpblox_kernels>)
add_library(gpblox::gpblox ALIAS gpblox)
gpblox_target(gpblox)
set_target_properties(gpblox PROPERTIES
  VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR}
  LINKER_LANGUAGE CXX CUDA_RUNTIME_LIBRARY None)
target_include_directories(gpblox PUBLIC
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>)
target_compile_definitions(gpblox PRIVATE GPBLOX_VERSION="${PROJECT_VERSION}")
target_link_libraries(gpblox PUBLIC Eigen3::Eigen PRIVATE ${GPBLOX_LIBRARIES})
if(GPBLOX_HAS_CUDA)
  # By path, as a project that adds us as a subdirectory cannot see the toolkit's targets.
  get_target_property(cudart CUDA::cudart_static IMPORTED_LOCATION)
  target_link_libraries(gpblox PRIVATE
    $<BUILD_INTERFACE:${cudart}> $<INSTALL_INTERFACE:gpblox::cudart> ${CMAKE_DL_LIBS} rt pthread)
endif()

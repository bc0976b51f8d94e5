add_library(gpblox_host OBJECT
  exec/cpu/executor.cpp
  exec/cpu/marching_cubes.cpp
  exec/cpu/ray_caster.cpp
  exec/cpu/ray_fill.cpp
  exec/cpu/ray_starts.cpp
  exec/parity.cpp
  exec/sampling_parity.cpp
  gp/cache.cpp
  gp/class_posterior.cpp
  gp/lattice.cpp
  gp/layer_gp.cpp
  gp/octree.cpp
  gp/scheduler.cpp
  gp/scheduler_precisions.cpp
  gp/training_set.cpp
  layers/codec.cpp
  layers/container.cpp
  layers/layers.cpp
  layers/pose_sums.cpp
  layers/spreads.cpp
  obstacles/block.cpp
  obstacles/casting.cpp
  obstacles/chunk.cpp
  obstacles/clearance.cpp
  obstacles/codec.cpp
  obstacles/fused_surface.cpp
  obstacles/layer.cpp
  obstacles/moving.cpp
  obstacles/nearest.cpp
  obstacles/shadows.cpp
  obstacles/sighting_jobs.cpp
  obstacles/sightings.cpp
  obstacles/tree.cpp
  obstacles/z_order.cpp
  team/accord.cpp
  team/averaging.cpp
  team/courier.cpp
  team/echoless.cpp
  team/holdings.cpp
  team/known_maps.cpp
  team/ledger.cpp
  team/link.cpp
  team/own_run.cpp
  team/roster.cpp
  team/sources.cpp
  team/stream.cpp
  team/wire.cpp)
gpblox_target(gpblox_host)
target_link_libraries(gpblox_host PRIVATE gpblox_internals)
# Highway compiles a file once per target by including it again.
set_source_files_properties(obstacles/nearest.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

add_subdirectory(exec/cuda)

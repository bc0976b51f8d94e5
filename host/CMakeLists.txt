add_library(gpblox_host OBJECT
  class_posterior.cpp
  codec.cpp
  envelope.cpp
  forgetting.cpp
  layer.cpp
  layer_mirror.cpp
  map.cpp
  obstacles/block.cpp
  obstacles/chunk.cpp
  obstacles/codec.cpp
  obstacles/device_copies.cpp
  obstacles/fused_surface.cpp
  obstacles/layer.cpp
  obstacles/nearest.cpp
  obstacles/shadows.cpp
  obstacles/sighting_jobs.cpp
  obstacles/sightings.cpp
  obstacles/tree.cpp
  octree.cpp
  pose_sums.cpp
  scheduler.cpp
  scheduler_precisions.cpp
  spreads.cpp
  sums.cpp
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
  team/wire.cpp
  training_set.cpp)
gpblox_target(gpblox_host)
target_link_libraries(gpblox_host PRIVATE gpblox_internals)
# Highway compiles a file once per target by including it again.
set_source_files_properties(obstacles/nearest.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

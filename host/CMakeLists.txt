add_library(gpblox_host STATIC
  class_posterior.cpp
  codec.cpp
  envelope.cpp
  layer.cpp
  map.cpp
  octree.cpp
  scheduler.cpp
  sums.cpp
  team/averaging.cpp
  team/echoless.cpp
  team/ledger.cpp
  team/link.cpp
  team/wire.cpp
  training_set.cpp)
gpblox_target(gpblox_host)
target_link_libraries(gpblox_host
  PUBLIC gpblox_kernels
  PRIVATE PkgConfig::GPBLOX_XXHASH PkgConfig::GPBLOX_ZSTD)

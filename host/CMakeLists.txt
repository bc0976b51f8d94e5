add_library(gpblox_host STATIC
  codec.cpp
  envelope.cpp
  layer.cpp
  octree.cpp
  scheduler.cpp
  training_set.cpp)
gpblox_target(gpblox_host)
target_link_libraries(gpblox_host
  PUBLIC gpblox_kernels
  PRIVATE PkgConfig::GPBLOX_XXHASH PkgConfig::GPBLOX_ZSTD)

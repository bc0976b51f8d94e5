add_library(gpblox_host OBJECT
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
target_link_libraries(gpblox_host PRIVATE gpblox_internals)

find_package(GTest REQUIRED)
find_package(nlohmann_json 3 REQUIRED)
include(GoogleTest)

function(gpblox_test name)
  add_executable(${name} ${ARGN})
  gpblox_target(${name})
  target_link_libraries(${name} PRIVATE gpblox_apps gpblox_host GTest::gmock_main)
  target_compile_definitions(${name} PRIVATE GPBLOX_TEST_DATA="${CMAKE_CURRENT_SOURCE_DIR}/data")
  # The code under test is optimised in its own targets; this halves the time to compile tests.
  target_compile_options(${name} PRIVATE -O1)
  target_precompile_headers(${name} PRIVATE <gmock/gmock.h> <Eigen/Geometry> <filesystem> <random>)
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES
                       PROPERTIES TIMEOUT 300)
endfunction()

gpblox_test(conformance_tests
  kernels/backends.cpp
  kernels/depth_conformance.cpp
  kernels/gp_conformance.cpp)

gpblox_test(library_tests
  engine/files_test.cpp
  engine/mapper_test.cpp
  engine/mesh_test.cpp
  host/codec_test.cpp
  host/layer_test.cpp
  host/octree_test.cpp
  kernels/grid_test.cpp
  kernels/reference_test.cpp)

gpblox_test(apps_tests
  apps/cli_test.cpp
  apps/text_test.cpp)
target_link_libraries(apps_tests PRIVATE nlohmann_json::nlohmann_json)
target_compile_definitions(apps_tests PRIVATE GPBLOX_PROGRAM="$<TARGET_FILE:gpblox_cli>")
add_dependencies(apps_tests gpblox_cli)

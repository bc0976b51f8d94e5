find_package(GTest REQUIRED)
find_package(nlohmann_json 3 REQUIRED)
include(GoogleTest)

# The code under test is optimised, and checked by UBSan, in its own targets. Each of those would
# double the time to compile the tests.
function(gpblox_test_target name)
  gpblox_target(${name})
  target_link_libraries(${name} PRIVATE gpblox_apps gpblox_internals GTest::gmock)
  target_compile_options(${name} PRIVATE -O1)
  if(GPBLOX_SANITIZE)
    target_compile_options(${name} PRIVATE -fno-sanitize=undefined,float-cast-overflow)
  endif()
endfunction()

# gpblox_test(name sources... [LONG patterns...]). Tests that match a GoogleTest pattern get the label
# "long". Sanitizers slow those twentyfold, and shorter tests pass through the same code.
function(gpblox_test name)
  cmake_parse_arguments(PARSE_ARGV 1 test "" "" LONG)
  add_executable(${name} ${test_UNPARSED_ARGUMENTS})
  gpblox_test_target(${name})
  target_link_libraries(${name} PRIVATE GTest::gmock_main)
  target_compile_definitions(${name} PRIVATE GPBLOX_TEST_DATA="${PROJECT_SOURCE_DIR}/tests/data")
  list(JOIN test_LONG ":" long)
  set(options DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES PROPERTIES TIMEOUT 300)
  gtest_discover_tests(${name} TEST_FILTER "*-${long}" ${options})
  if(long)
    gtest_discover_tests(${name} TEST_FILTER "${long}" ${options} LABELS long)
  endif()
endfunction()

# One suite, linked once with the real executors and once with the emulated CUDA runtime. Its
# second part drives whole Mappers on a GPU.
add_library(conformance OBJECT
  conformance/cloud_conformance.cpp conformance/depth_conformance.cpp conformance/gp_conformance.cpp)
add_library(gpu_conformance OBJECT conformance/gpu_mapping.cpp conformance/gpu_results.cpp)
gpblox_test_target(conformance)
gpblox_test_target(gpu_conformance)
gpblox_test(conformance_tests $<TARGET_OBJECTS:conformance> conformance/real_executors.cpp
  LONG */SSE4 */SCALAR)
if(GPBLOX_HAS_CUDA)
  target_sources(conformance_tests PRIVATE $<TARGET_OBJECTS:gpu_conformance> conformance/device_memory.cpp)
  target_link_libraries(conformance_tests PRIVATE CUDA::cudart_static)
endif()

# The laser, whose frames are small, takes these through the sanitizers.
foreach(test Edits.RemovingTheFrames Edits.ALoopClosure Edits.ARobotTakesOut Edits.Forgetting
             Promise.AThingHides Promise.AnObstacleOutlasts Promise.WhatStood Promise.AChanging
             Shapes.AFixture Shapes.Signed Shapes.TheTrajectory)
  list(APPEND long_rigs Rigs/${test}*/Depth Rigs/${test}*/Lidar16)
endforeach()
gpblox_test(library_tests
  engine/edits_test.cpp
  engine/live_test.cpp
  engine/mapper_test.cpp
  engine/mesh/live_meshes_test.cpp
  engine/mesh/mesher_test.cpp
  engine/mesh/ray_caster_test.cpp
  engine/moving_test.cpp
  engine/planning/clocks_test.cpp
  engine/planning/costmap_test.cpp
  engine/planning/ghosts_test.cpp
  engine/planning/ground_test.cpp
  engine/planning/no_return_test.cpp
  engine/planning/promise_test.cpp
  engine/planning/schedules_test.cpp
  engine/planning/shapes_test.cpp
  engine/planning/snapshot_test.cpp
  engine/registration_test.cpp
  engine/sensing_test.cpp
  engine/storage/files_test.cpp
  engine/storage/paging_test.cpp
  engine/team/links_test.cpp
  engine/team/missions_test.cpp
  engine/team/protocols_test.cpp
  engine/variance_test.cpp
  fuzz/corpus_test.cpp
  fuzz/targets.cpp
  host/class_posterior_test.cpp
  host/codec_test.cpp
  host/gp_test.cpp
  host/obstacles_test.cpp
  host/octree_test.cpp
  kernels/grid_test.cpp
  kernels/reference_test.cpp
  LONG
    Carving.* Ghosts.A* */Schedules.* Costmap.CoversTheWholeBand* Gp.ColdLeaves* Gp.*ThroughSplits* IncrementalMesh.*
    LiveMesh.StaysWithinItsTolerance* Mapper.MeshDoesNotDependOnHistory MemoryBudget.ChangesNoAnswer
    Mesh.OfTheRoom* Planning.TheDistanceField* PoorPoses.* PoseCovariances.KeepBadFrames*
    RayCast.PutsEveryPixel* RayCast.*TracedAlone Team.AveragingConverges* Team.*RandomGraphs*
    Variance.CoversTheErrors* Rigs/Promise.HoldsInRandomRooms*
    Rigs/Moving.*/Depth Rigs/Ground.A* Rigs/Ground.No* Rigs/Ground.Steps* Rigs/Ground.Each* Rigs/Shapes.TheNoise*
    ${long_rigs} Rigs/*/Lidar64)

gpblox_test(apps_tests
  apps/check_test.cpp
  apps/cli_test.cpp
  apps/formats_test.cpp
  apps/guards_test.cpp
  apps/layouts_test.cpp
  apps/matching_test.cpp
  apps/node_test.cpp
  apps/sensors_test.cpp
  apps/spoiled_poses_test.cpp
  apps/team_trial_test.cpp
  apps/text_test.cpp
  LONG
    Layouts.TheCheckNames* Program.EvalMeasures* Program.PosesThat* Program.TuneMends*
    Program.WithoutAGpu* Sensors/SpoiledPoses.* Sensors/Spoiled.NoPair* Sensors/Spoiled.OneFault*
    Sensors/Spoiled.PosesOfOtherFrames*)
target_link_libraries(apps_tests PRIVATE nlohmann_json::nlohmann_json PkgConfig::GPBLOX_ZMQ)
target_compile_definitions(apps_tests PRIVATE GPBLOX_PROGRAM="$<TARGET_FILE:gpblox_cli>")
add_dependencies(apps_tests gpblox_cli)

# A program of its own, as it is slow to start.
find_library(GPBLOX_OPENCV_CALIBRATION opencv_calib3d)
if(TARGET gpblox_opencv AND GPBLOX_OPENCV_CALIBRATION AND NOT GPBLOX_SANITIZE)
  gpblox_test(opencv_tests apps/opencv_test.cpp)
  target_include_directories(opencv_tests SYSTEM PRIVATE ${GPBLOX_OPENCV_DIR})
  target_link_libraries(opencv_tests PRIVATE ${GPBLOX_OPENCV_CORE} ${GPBLOX_OPENCV_CODECS} ${GPBLOX_OPENCV_CALIBRATION})
  target_compile_definitions(opencv_tests PRIVATE GPBLOX_PROGRAM="$<TARGET_FILE:gpblox_cli>")
  add_dependencies(opencv_tests gpblox_cli)
endif()

include(simt/Emulation.cmake)
gpblox_test(emulated_tests
  $<TARGET_OBJECTS:conformance>
  $<TARGET_OBJECTS:gpu_conformance>
  conformance/device_memory.cpp
  cuda/boundary_test.cpp
  cuda/emulated_executors.cpp
  cuda/failure_test.cpp
  simt/harness_test.cpp
  LONG Boundary.ASteadyFrame* Failing.AnyFailure* LargeMapping.* Mapping.KeepsTheSums*)
target_link_libraries(emulated_tests PRIVATE emulated_cuda)

if(GPBLOX_HAS_CUDA)
  find_package(CLI11 2 REQUIRED)
  add_subdirectory(ptx)
  target_sources(emulated_tests PRIVATE ptx/interpreter_test.cpp)
  target_link_libraries(emulated_tests PRIVATE ptx_interpreter)
  add_executable(emulate_recording cuda/emulate_recording.cpp)
  gpblox_test_target(emulate_recording)
  target_link_libraries(emulate_recording PRIVATE emulated_cuda ptx_interpreter CLI11::CLI11 nlohmann_json::nlohmann_json)
  add_dependencies(emulated_tests ptx_files)
  add_dependencies(emulate_recording ptx_files)

  gpblox_test(vendor_library_tests cuda/vendor_library_test.cpp)
  target_link_libraries(vendor_library_tests PRIVATE CUDA::cudart_static)
endif()

# It needs the library alone, so that building it under ThreadSanitizer is quick.
add_executable(threads_test engine/threads_test.cpp)
gpblox_target(threads_test)
target_link_libraries(threads_test PRIVATE gpblox::gpblox GTest::gtest_main TBB::tbb)
add_test(NAME Threads.OneWriterAndSeveralReaders COMMAND threads_test)
if(GPBLOX_SANITIZE MATCHES "thread")
  foreach(target gpblox gpblox_host gpblox_kernels threads_test)
    target_include_directories(${target} BEFORE PRIVATE threaded_tbb)
  endforeach()
endif()

if(GPBLOX_SANITIZE MATCHES "fuzzer")
  add_executable(gpblox_fuzz fuzz/main.cpp fuzz/targets.cpp)
  gpblox_test_target(gpblox_fuzz)
  target_link_options(gpblox_fuzz PRIVATE -fsanitize=fuzzer)
else()
  add_library(fuzz_entry OBJECT fuzz/main.cpp) # So that it is compiled and linted in any case.
  gpblox_target(fuzz_entry)
endif()

find_package(nlohmann_json 3 REQUIRED)
find_package(PNG REQUIRED)
pkg_check_modules(GPBLOX_TURBOJPEG REQUIRED IMPORTED_TARGET libturbojpeg)
pkg_check_modules(GPBLOX_YAML REQUIRED IMPORTED_TARGET yaml-cpp)

# The way in for recordings, which the command and the Python package share.
add_library(gpblox_readers STATIC
  datasets/carmen.cpp
  datasets/convention.cpp
  datasets/folder.cpp
  datasets/frame.cpp
  datasets/frame_numbers.cpp
  datasets/known_layouts.cpp
  datasets/layout.cpp
  datasets/matching.cpp
  datasets/pose_format.cpp
  datasets/poses.cpp
  datasets/recording.cpp
  datasets/slice.cpp
  datasets/sweep.cpp
  datasets/track.cpp
  datasets/undistort.cpp
  frontend/agreement.cpp
  frontend/checkpoints.cpp
  frontend/frame_loop.cpp
  frontend/outputs.cpp
  frontend/preflight.cpp
  frontend/remedies.cpp
  frontend/report.cpp
  frontend/session.cpp
  frontend/terminal.cpp
  frontend/watch.cpp
  io/class_file.cpp
  io/config_file.cpp
  io/float_image.cpp
  io/image.cpp
  io/opencv_image.cpp
  io/pcd_file.cpp
  io/ply_file.cpp
  io/points_file.cpp
  io/scan_files.cpp
  io/shape_text.cpp
  io/table.cpp
  io/text.cpp
  io/yaml_file.cpp)
gpblox_target(gpblox_readers)
target_link_libraries(gpblox_readers
  PUBLIC gpblox::gpblox nlohmann_json::nlohmann_json
  PRIVATE PNG::PNG PkgConfig::GPBLOX_TURBOJPEG PkgConfig::GPBLOX_XXHASH PkgConfig::GPBLOX_YAML TBB::tbb
          ${CMAKE_DL_LIBS})

# OpenCV's own CMake package comes only with all of its modules.
find_path(GPBLOX_OPENCV_DIR opencv2/imgcodecs.hpp PATH_SUFFIXES opencv4)
find_library(GPBLOX_OPENCV_CORE opencv_core)
find_library(GPBLOX_OPENCV_CODECS opencv_imgcodecs)
if(GPBLOX_OPENCV_DIR AND GPBLOX_OPENCV_CORE AND GPBLOX_OPENCV_CODECS)
  add_library(gpblox_opencv MODULE opencv/codecs.cpp)
  gpblox_target(gpblox_opencv)
  target_include_directories(gpblox_opencv SYSTEM PRIVATE ${GPBLOX_OPENCV_DIR})
  target_link_libraries(gpblox_opencv PRIVATE ${GPBLOX_OPENCV_CORE} ${GPBLOX_OPENCV_CODECS})
  set_target_properties(gpblox_opencv PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
  add_dependencies(gpblox_readers gpblox_opencv)
endif()

if(GPBLOX_BUILD_PYTHON)
  add_subdirectory(python)
endif()
if(NOT GPBLOX_BUILD_APPS)
  return()
endif()

find_package(CLI11 2 REQUIRED)
find_path(GPBLOX_CPPZMQ_DIR zmq.hpp REQUIRED)
pkg_check_modules(GPBLOX_ZMQ REQUIRED IMPORTED_TARGET GLOBAL libzmq)

# What the commands are made of, which tests and benchmarks use too.
add_library(gpblox_apps STATIC
  analysis/honesty.cpp
  analysis/surface_score.cpp
  analysis/tuner.cpp
  analysis/vertical.cpp
  render/costmap_picture.cpp
  render/floor_plan.cpp
  render/paint.cpp
  render/picture.cpp
  render/plot.cpp
  render/rasterizer.cpp
  render/view.cpp
  sim/demo_room.cpp
  sim/network.cpp
  sim/planner_trial.cpp
  sim/polygon_world.cpp
  sim/rig.cpp
  sim/scene.cpp
  sim/team_trial.cpp
  sim/terrain.cpp
  team/channel.cpp
  team/graph.cpp
  team/node.cpp
  team/radio.cpp
  team/replay.cpp
  team/simulation.cpp
  team/team_file.cpp)
gpblox_target(gpblox_apps)
target_include_directories(gpblox_apps SYSTEM PRIVATE ${GPBLOX_CPPZMQ_DIR})
target_link_libraries(gpblox_apps
  PUBLIC gpblox_readers
  PRIVATE PkgConfig::GPBLOX_YAML PkgConfig::GPBLOX_ZMQ TBB::tbb)

add_executable(gpblox_cli
  cli/analysis_commands.cpp
  cli/bench_command.cpp
  cli/build_commands.cpp
  cli/command_line.cpp
  cli/doctor_command.cpp
  cli/main.cpp
  cli/merge_commands.cpp
  cli/node_command.cpp
  cli/query_command.cpp
  cli/read_commands.cpp
  cli/slice_command.cpp
  cli/steps.cpp
  cli/team_command.cpp)
gpblox_target(gpblox_cli)
target_compile_options(gpblox_cli PRIVATE -O1) # Nothing here is hot, and it halves a first build.
target_link_libraries(gpblox_cli
  PRIVATE gpblox_apps CLI11::CLI11 nlohmann_json::nlohmann_json TBB::tbb)
set_target_properties(gpblox_cli PROPERTIES
  OUTPUT_NAME gpblox RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR} INSTALL_RPATH $ORIGIN/../lib)

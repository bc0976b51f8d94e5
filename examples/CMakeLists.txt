# A project of its own: copy this folder anywhere to start from it.
cmake_minimum_required(VERSION 3.22)
project(gpblox_examples LANGUAGES CXX)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_EXTENSIONS OFF)

if(NOT TARGET gpblox::gpblox)
  find_package(gpblox REQUIRED)
endif()

enable_testing()
foreach(example map_and_plan two_robots)
  add_executable(${example} ${example}.cpp)
  target_link_libraries(${example} PRIVATE gpblox::gpblox)
  add_test(NAME Example.${example} COMMAND ${example})
endforeach()

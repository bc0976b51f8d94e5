find_package(benchmark REQUIRED)

add_executable(gpblox_stages stages.cpp)
gpblox_target(gpblox_stages)
target_link_libraries(gpblox_stages PRIVATE gpblox_apps gpblox_host benchmark::benchmark_main)

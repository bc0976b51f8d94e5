# The CUDA back end's own sources, built by the host compiler against the harness. These are object
# files, so a program that links them gets them in place of the real back end.
find_package(Boost REQUIRED COMPONENTS context)

get_property(sources GLOBAL PROPERTY GPBLOX_CUDA_SOURCES)
list(APPEND sources simt/specimens.cu)
set(kernels ${sources})
list(FILTER kernels INCLUDE REGEX "\\.cu$")
set_source_files_properties(${kernels} PROPERTIES LANGUAGE CXX COMPILE_OPTIONS "-xc++")
add_library(emulated_cuda OBJECT
  ${sources}
  simt/block.cpp
  simt/memory.cpp
  simt/primitives.cpp
  simt/runtime.cpp
  simt/streams.cpp
  simt/vendor.cpp)
gpblox_target(emulated_cuda)
target_include_directories(emulated_cuda BEFORE PUBLIC simt/include)
target_link_libraries(emulated_cuda PUBLIC Boost::context PRIVATE gpblox_internals)
# Shared memory is raw bytes that kernels view as several types, which nvcc allows.
target_compile_options(emulated_cuda PRIVATE -O1 -fno-strict-aliasing)

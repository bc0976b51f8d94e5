# The CUDA executor and its kernels. The tests build the same sources against an emulated runtime.
set(kernels contracted_kernels.cu exact_kernels.cu obstacle_device.cpp solver.cpp vendor_solver.cu)
set(runtime context.cpp primitives.cu vendor_library.cpp)
set(sources device_copies.cpp executor.cpp layer_mirror.cpp)
list(TRANSFORM kernels PREPEND ${PROJECT_SOURCE_DIR}/kernels/cuda/)
list(TRANSFORM runtime PREPEND ${PROJECT_SOURCE_DIR}/kernels/cuda/)
list(TRANSFORM sources PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)
list(APPEND sources ${kernels})
set_property(GLOBAL PROPERTY GPBLOX_CUDA_SOURCES ${sources})

if(NOT GPBLOX_HAS_CUDA)
  add_library(gpblox_cuda OBJECT absent.cpp)
  gpblox_target(gpblox_cuda)
  target_link_libraries(gpblox_cuda PRIVATE gpblox_internals)
  return()
endif()

add_library(gpblox_cuda OBJECT ${sources} ${runtime})
gpblox_target(gpblox_cuda)
gpblox_cuda_target(gpblox_cuda)
target_compile_options(gpblox_cuda PRIVATE $<$<COMPILE_LANGUAGE:CUDA>:-lineinfo>)
# The static runtime looks for the driver only when it is called, so the program starts anywhere.
target_link_libraries(gpblox_cuda PRIVATE gpblox_internals CUDA::cudart_static ${CMAKE_DL_LIBS})
target_compile_definitions(gpblox_cuda PRIVATE GPBLOX_CUDA_LIBRARY_DIR="${CUDAToolkit_LIBRARY_DIR}")

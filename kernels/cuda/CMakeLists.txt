set(sources backend.cpp cloud_sampler.cu depth_sampler.cu
  fused_solve.cu predict.cu update.cu vendor_solver.cu)
list(TRANSFORM sources PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)
set_property(GLOBAL PROPERTY GPBLOX_CUDA_SOURCES ${sources})

if(NOT GPBLOX_HAS_CUDA)
  add_library(gpblox_cuda OBJECT absent.cpp)
  gpblox_target(gpblox_cuda)
  return()
endif()

add_library(gpblox_cuda OBJECT ${sources} context.cpp vendor_library.cpp)
gpblox_target(gpblox_cuda)
set_target_properties(gpblox_cuda PROPERTIES CUDA_STANDARD 17 CUDA_RUNTIME_LIBRARY None UNITY_BUILD OFF)
# The static runtime looks for the driver only when it is called, so the program starts anywhere.
target_link_libraries(gpblox_cuda PRIVATE CUDA::cudart_static ${CMAKE_DL_LIBS})
target_compile_definitions(gpblox_cuda PRIVATE GPBLOX_CUDA_LIBRARY_DIR="${CUDAToolkit_LIBRARY_DIR}")

# Host code passes its lambdas, which are constexpr, to templates that the device shares.
set(flags -lineinfo --expt-relaxed-constexpr -Xptxas=-warn-spills -Xcompiler=-Wall,-Wextra)
if(GPBLOX_WARNINGS_AS_ERRORS)
  list(APPEND flags -Werror=all-warnings)
endif()
target_compile_options(gpblox_cuda PRIVATE "$<$<COMPILE_LANGUAGE:CUDA>:${flags}>")
# Sampling must round as the CPU does.
set_source_files_properties(cloud_sampler.cu depth_sampler.cu PROPERTIES COMPILE_OPTIONS --fmad=false)

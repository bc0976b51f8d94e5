# Sets GPBLOX_HAS_CUDA, and if it is true enables the language.
set(GPBLOX_HAS_CUDA OFF)
if(NOT GPBLOX_CUDA)
  return()
endif()

if(GPBLOX_CUDA STREQUAL "AUTO")
  find_package(CUDAToolkit 12 QUIET)
else()
  find_package(CUDAToolkit 12 REQUIRED)
endif()
if(NOT CUDAToolkit_FOUND OR NOT CUDAToolkit_NVCC_EXECUTABLE)
  message(STATUS "No CUDA toolkit of version 12 or later: building for the CPU only")
  return()
endif()

# nvcc turns down a host compiler that is newer than itself, and enable_language() would then stop.
if(GPBLOX_CUDA STREQUAL "AUTO" AND NOT CMAKE_CUDA_COMPILER)
  set(host_compiler ${CMAKE_CUDA_HOST_COMPILER} $ENV{CUDAHOSTCXX})
  list(TRANSFORM host_compiler PREPEND -ccbin=)
  file(WRITE ${PROJECT_BINARY_DIR}/nvcc_check.cu "__global__ void kernel() {}\n")
  execute_process(COMMAND ${CUDAToolkit_NVCC_EXECUTABLE} ${host_compiler} -std=c++17 -c nvcc_check.cu
                  WORKING_DIRECTORY ${PROJECT_BINARY_DIR} RESULT_VARIABLE failed OUTPUT_QUIET ERROR_VARIABLE why)
  if(failed)
    message(WARNING "nvcc cannot compile here, so gpblox is built for the CPU only. "
                    "Set CUDAHOSTCXX to a compiler that it accepts. It said:\n${why}")
    return()
  endif()
endif()

# Code for the GPUs that are here, or PTX alone, which a driver compiles for any. A package has code
# for each GPU we target that this nvcc knows, and the PTX too.
if(NOT DEFINED CMAKE_CUDA_ARCHITECTURES AND NOT DEFINED ENV{CUDAARCHS})
  execute_process(COMMAND ${CUDAToolkit_NVCC_EXECUTABLE} --list-gpu-code OUTPUT_VARIABLE known)
  set(wanted 75 86 87 89 110 120)
  if(NOT GPBLOX_CUDA_EVERY_GPU)
    execute_process(COMMAND ${CUDAToolkit_BIN_DIR}/__nvcc_device_query OUTPUT_VARIABLE wanted ERROR_QUIET)
    string(REGEX MATCHALL "[0-9][0-9]+" wanted "${wanted}")
    list(REMOVE_DUPLICATES wanted)
  endif()
  foreach(architecture ${wanted})
    if(known MATCHES "sm_${architecture}[\r\n]")
      list(APPEND CMAKE_CUDA_ARCHITECTURES ${architecture}-real)
    endif()
  endforeach()
  if(GPBLOX_CUDA_EVERY_GPU OR NOT CMAKE_CUDA_ARCHITECTURES)
    list(APPEND CMAKE_CUDA_ARCHITECTURES 75-virtual)
  endif()
endif()

if(NOT CMAKE_CUDA_COMPILER)
  set(CMAKE_CUDA_COMPILER ${CUDAToolkit_NVCC_EXECUTABLE})
endif()
enable_language(CUDA)
set(GPBLOX_HAS_CUDA ON)

# Gives a target in the current folder nvcc's flags for our kernels.
function(gpblox_cuda_target target)
  set_target_properties(${target} PROPERTIES CUDA_STANDARD 17 CUDA_RUNTIME_LIBRARY None)
  # Host code passes its lambdas, which are constexpr, to templates that the device shares.
  set(flags --expt-relaxed-constexpr -Xptxas=-warn-spills -Xcompiler=-Wall,-Wextra)
  if(GPBLOX_WARNINGS_AS_ERRORS)
    list(APPEND flags -Werror=all-warnings)
  endif()
  target_compile_options(${target} PRIVATE "$<$<COMPILE_LANGUAGE:CUDA>:${flags}>")
  set_source_files_properties(${PROJECT_SOURCE_DIR}/kernels/cuda/exact_kernels.cu
                              PROPERTIES COMPILE_OPTIONS --fmad=false)
endfunction()

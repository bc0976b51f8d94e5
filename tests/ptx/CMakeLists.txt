# nvcc's PTX for Orin, with the flags of the real back end. This folder has source properties of its
# own, so here the .cu files are still CUDA.
get_property(sources GLOBAL PROPERTY GPBLOX_CUDA_SOURCES)
list(FILTER sources INCLUDE REGEX "\\.cu$")
add_library(kernel_ptx OBJECT ${sources} ../simt/specimens.cu)
gpblox_target(kernel_ptx)
gpblox_cuda_target(kernel_ptx)
set_target_properties(kernel_ptx PROPERTIES CUDA_PTX_COMPILATION ON CUDA_ARCHITECTURES 87-virtual)
add_custom_target(ptx_files DEPENDS $<TARGET_OBJECTS:kernel_ptx>)

add_library(ptx_interpreter OBJECT interpreter.cpp operations.cpp program.cpp warp.cpp)
gpblox_target(ptx_interpreter)
target_include_directories(ptx_interpreter BEFORE PRIVATE ../simt/include)
target_compile_definitions(ptx_interpreter
  PUBLIC GPBLOX_HAS_PTX PRIVATE "GPBLOX_PTX_FILES=\"$<JOIN:$<TARGET_OBJECTS:kernel_ptx>,:>\"")
target_link_libraries(ptx_interpreter PUBLIC ${CMAKE_DL_LIBS})
target_link_options(ptx_interpreter INTERFACE -rdynamic)

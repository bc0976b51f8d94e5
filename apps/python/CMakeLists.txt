find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 2.10 REQUIRED CONFIG)

pybind11_add_module(_core NO_EXTRAS align.cpp frames.cpp front_end.cpp mapper.cpp module.cpp planning.cpp
  recording.cpp shapes.cpp team.cpp)
gpblox_target(_core)
target_compile_options(_core PRIVATE -O1)
target_link_libraries(_core PRIVATE gpblox_readers)
install(TARGETS _core DESTINATION gpblox)
if(TARGET gpblox_opencv)
  install(TARGETS gpblox_opencv DESTINATION gpblox)
endif()

# Gives one of our targets the project's language level, warnings and arithmetic.
function(gpblox_target target)
  target_compile_features(${target} PUBLIC cxx_std_17)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR})
  set_target_properties(${target} PROPERTIES CXX_EXTENSIONS OFF POSITION_INDEPENDENT_CODE ON)

  set(flags -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wnon-virtual-dtor)
  if(GPBLOX_WARNINGS_AS_ERRORS)
    list(APPEND flags -Werror)
  endif()
  # Without implicit FMAs a frame gives the same batch, bit for bit, on every processor. The other
  # two change no result; they let loops with square roots and comparisons vectorise.
  list(APPEND flags -ffp-contract=off -fno-math-errno -fno-trapping-math -fopenmp-simd)
  if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    list(APPEND flags -mpopcnt) # In every x86-64 processor since 2008.
  endif()
  if(GPBLOX_SANITIZE)
    list(APPEND flags -fsanitize=${GPBLOX_SANITIZE} -fno-sanitize-recover=all
         -fno-omit-frame-pointer)
    if(GPBLOX_SANITIZE MATCHES "address" AND NOT GPBLOX_SANITIZE MATCHES "fuzzer")
      # It reports any access that these lead to, and they add a third to the time to compile.
      list(APPEND flags -fno-sanitize=null,object-size,pointer-overflow)
    endif()
    target_link_options(${target} PUBLIC -fsanitize=${GPBLOX_SANITIZE})
  endif()
  target_compile_options(${target} PRIVATE "$<$<COMPILE_LANGUAGE:CXX>:${flags}>")
endfunction()

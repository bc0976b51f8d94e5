include(CMakePackageConfigHelpers)
set(CMAKE_INSTALL_LIBDIR lib)
include(GNUInstallDirs)

install(TARGETS gpblox EXPORT gpblox_targets)
install(DIRECTORY engine/include/gpblox TYPE INCLUDE)
install(FILES README.md LICENSE TYPE DOC)
install(DIRECTORY docs TYPE DOC)
if(GPBLOX_BUILD_APPS)
  install(TARGETS gpblox_cli)
  if(TARGET gpblox_opencv)
    install(TARGETS gpblox_opencv DESTINATION lib/gpblox)
  endif()
endif()

get_target_property(library_type gpblox TYPE)
string(COMPARE EQUAL ${library_type} STATIC_LIBRARY GPBLOX_IS_STATIC)
# A static library brings CUDA's redistributable runtime along, so that its users need no toolkit.
if(GPBLOX_IS_STATIC AND GPBLOX_HAS_CUDA)
  get_target_property(cudart CUDA::cudart_static IMPORTED_LOCATION)
  file(REAL_PATH ${cudart} cudart)
  install(FILES ${cudart} DESTINATION lib/gpblox RENAME libcudart_static.a)
endif()

install(EXPORT gpblox_targets NAMESPACE gpblox:: FILE gpbloxTargets.cmake DESTINATION lib/cmake/gpblox)
configure_file(cmake/gpbloxConfig.cmake.in gpbloxConfig.cmake @ONLY)
write_basic_package_version_file(gpbloxConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/gpbloxConfig.cmake ${PROJECT_BINARY_DIR}/gpbloxConfigVersion.cmake
        DESTINATION lib/cmake/gpblox)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The gpblox authors")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS
    "libeigen3-dev, libtbb-dev, libhwy-dev, libxxhash-dev, libzstd-dev, pkg-config")
include(CPack)

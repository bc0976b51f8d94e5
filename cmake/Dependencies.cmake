# What the library needs. All of it comes from the system: the build downloads nothing.
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(TBB 2021 REQUIRED)

# These have CMake packages on some of our platforms only, but pkg-config files on all.
find_package(PkgConfig REQUIRED)
pkg_check_modules(GPBLOX_HIGHWAY REQUIRED IMPORTED_TARGET libhwy)
pkg_check_modules(GPBLOX_XXHASH REQUIRED IMPORTED_TARGET libxxhash)
pkg_check_modules(GPBLOX_ZSTD REQUIRED IMPORTED_TARGET libzstd)

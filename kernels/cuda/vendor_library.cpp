#include "kernels/cuda/vendor_library.hpp"

#include <dlfcn.h>

#include <string>

#include "kernels/leaf_jobs.hpp"

namespace gpblox::kernels::cuda {
namespace {

/// From the loader's path, or else from the toolkit that we were built with. It is never unloaded.
void* open_library(const std::string& name, int major_version) {
  const std::string file = "lib" + name + ".so." + std::to_string(major_version);
  for (const std::string& path : {file, GPBLOX_CUDA_LIBRARY_DIR "/" + file}) {
    if (void* library = ::dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL)) return library;
  }
  throw BackendFailure("cannot load " + file +
                       ", which large leaves need; install it, or lower max_leaf_points");
}

template <class Function>
void find(void* library, const char* name, Function*& function) {
  function = reinterpret_cast<Function*>(::dlsym(library, name));
  if (function == nullptr) throw BackendFailure(std::string("the CUDA libraries lack ") + name);
}

VendorLibrary load() {
  VendorLibrary functions{};
  void* blas = open_library("cublas", CUBLAS_VER_MAJOR);
  find(blas, "cublasCreate_v2", functions.blas_create);
  find(blas, "cublasDestroy_v2", functions.blas_destroy);
  find(blas, "cublasSetStream_v2", functions.blas_set_stream);
  find(blas, "cublasStrsmBatched", functions.trsm_batched);
  void* solver = open_library("cusolver", CUSOLVER_VER_MAJOR);
  find(solver, "cusolverDnCreate", functions.solver_create);
  find(solver, "cusolverDnDestroy", functions.solver_destroy);
  find(solver, "cusolverDnSetStream", functions.solver_set_stream);
  find(solver, "cusolverDnSpotrfBatched", functions.potrf_batched);
  return functions;
}

}  // namespace

const VendorLibrary& vendor_library() {
  static const VendorLibrary functions = load();
  return functions;
}

}  // namespace gpblox::kernels::cuda

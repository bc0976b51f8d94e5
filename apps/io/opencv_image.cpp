#include "apps/io/opencv_image.hpp"

#include <dlfcn.h>

#include <cstdlib>

#include "apps/opencv/codecs.hpp"
#include "engine/internal/file.hpp"
#include "gpblox/error.hpp"

namespace gpblox::apps {
namespace {

using Decode = decltype(&gpblox_decode_grey);

/// The module lies beside the program or the Python extension, or in the installed tree.
Decode find_decoder() {
  ::setenv("OPENCV_IO_ENABLE_OPENEXR", "1", 0);
  ::setenv("OPENCV_IO_MAX_IMAGE_PIXELS", std::to_string(kMaxImageSide * kMaxImageSide).c_str(), 0);
  std::error_code ignored;
  std::vector<std::filesystem::path> owners{
      std::filesystem::read_symlink("/proc/self/exe", ignored)};
  if (Dl_info own{};
      ::dladdr(reinterpret_cast<void*>(&find_decoder), &own) != 0 && *own.dli_fname == '/')
    owners.emplace_back(own.dli_fname);
  for (const std::filesystem::path& owner : owners) {
    for (const char* folder : {".", "../lib/gpblox"}) {
      if (void* module =
              ::dlopen((owner.parent_path() / folder / "libgpblox_opencv.so").c_str(), RTLD_LAZY))
        return reinterpret_cast<Decode>(::dlsym(module, "gpblox_decode_grey"));
    }
  }
  return nullptr;
}

Decode decoder_for(const std::filesystem::path& path) {
  static const Decode decode = find_decoder();
  if (decode != nullptr) return decode;
  throw FileError(
      path.string() +
      ": TIFF, EXR and PGM need OpenCV; install libopencv-imgcodecs-dev and build gpblox again");
}

}  // namespace

void load_opencv_for(const std::filesystem::path& path) { decoder_for(path); }

DepthArray read_opencv_depth(const std::filesystem::path& path) {
  const std::string bytes = read_file(path);
  DepthArray array{};
  const auto take = [](void* to, const float* pixels, int width, int height, bool is_integral) {
    auto& own = *static_cast<DepthArray*>(to) = {{width, height}, is_integral};
    std::copy_n(pixels, own.values.pixels.size(), own.values.pixels.begin());
  };
  if (!decoder_for(path)(bytes.data(), bytes.size(), &array, take))
    throw FileError(path.string() +
                    ": it is not a grey image of over 8 bits; export the depth again");
  return array;
}

}  // namespace gpblox::apps

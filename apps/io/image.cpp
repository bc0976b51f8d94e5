#include "apps/io/image.hpp"

#include <png.h>
#include <turbojpeg.h>

#include <algorithm>
#include <memory>
#include <string>
#include <unordered_map>

#include "engine/internal/file.hpp"
#include "gpblox/error.hpp"

namespace gpblox::apps {

namespace fs = std::filesystem;

namespace {

[[noreturn]] void fail(const fs::path& path, const std::string& cause) {
  throw FileError(path.string() + ": " + cause);
}

[[noreturn]] void fail_damaged(const fs::path& path, const std::string& detail) {
  fail(path, "it is not a readable image (" + detail + "); replace or remove it");
}

template <class Pixel>
Image<Pixel> allocate(const fs::path& path, std::int64_t width, std::int64_t height) {
  if (std::max(width, height) > kMaxImageSide) {
    fail(path, "it is " + std::to_string(width) + " x " + std::to_string(height) +
                   " pixels, above the limit of " + std::to_string(kMaxImageSide) + " a side");
  }
  return {static_cast<int>(width), static_cast<int>(height)};
}

/// libpng's full interface: its simple one applies gamma, which would change depths.
class PngReader {
 public:
  PngReader(const fs::path& path, std::string_view bytes)
      : path_(path),
        rest_(bytes),
        png_(png_create_read_struct(PNG_LIBPNG_VER_STRING, this, on_error, [](auto, auto) {})),
        info_(png_create_info_struct(png_)) {}
  PngReader(const PngReader&) = delete;
  PngReader& operator=(const PngReader&) = delete;
  ~PngReader() { png_destroy_read_struct(&png_, &info_, nullptr); }

  Image<std::uint16_t> depth() {
    read_header();
    const int bits = png_get_bit_depth(png_, info_);
    if (bits != 16 || png_get_color_type(png_, info_) != PNG_COLOR_TYPE_GRAY) {
      fail(path_, "it has " + std::to_string(png_get_channels(png_, info_)) + " channel(s) of " +
                      std::to_string(bits) + " bits, but depth must be a 16-bit grey PNG");
    }
    png_set_swap(png_);
    return read_pixels<std::uint16_t>();
  }

  /// Empty if it has colours.
  Image<Label> labels() {
    read_header();
    if (png_get_channels(png_, info_) != 1) return {};
    if (png_get_bit_depth(png_, info_) == 16) {
      png_set_swap(png_);
      return read_pixels<Label>();
    }
    png_set_packing(png_);
    const auto bytes = read_pixels<std::uint8_t>();
    Image<Label> image(bytes.width, bytes.height);
    std::copy(bytes.pixels.begin(), bytes.pixels.end(), image.pixels.begin());
    return image;
  }

  Image<Rgb> color() {
    read_header();
    png_set_expand(png_);
    png_set_strip_16(png_);
    png_set_strip_alpha(png_);
    png_set_gray_to_rgb(png_);
    return read_pixels<Rgb>();
  }

 private:
  static void on_error(png_structp png, png_const_charp message) {
    static_cast<PngReader*>(png_get_error_ptr(png))->error_ = message;
    png_longjmp(png, 1);
  }

  static void on_read(png_structp png, png_bytep out, std::size_t size) {
    std::string_view& rest = *static_cast<std::string_view*>(png_get_io_ptr(png));
    if (size > rest.size()) png_error(png, "the file is cut short");
    std::copy_n(rest.data(), size, out);
    rest.remove_prefix(size);
  }

  /// libpng reports errors by longjmp, so `calls` must own nothing that has a destructor.
  template <class Calls>
  [[gnu::noinline]] void guard(const Calls& calls) {
    if (setjmp(png_jmpbuf(png_)) != 0) fail_damaged(path_, error_);  // NOLINT(cert-err52-cpp)
    calls();
  }

  void read_header() {
    if (info_ == nullptr) throw std::bad_alloc();
    png_set_read_fn(png_, &rest_, on_read);
    guard([&] { png_read_info(png_, info_); });
  }

  template <class Pixel>
  Image<Pixel> read_pixels() {
    auto image =
        allocate<Pixel>(path_, png_get_image_width(png_, info_), png_get_image_height(png_, info_));
    guard([&] {
      const int passes = png_set_interlace_handling(png_);
      for (int row = 0; row < passes * image.height; ++row) {
        png_read_row(png_, reinterpret_cast<png_bytep>(&image.at(0, row % image.height)), nullptr);
      }
      png_read_end(png_, nullptr);
    });
    return image;
  }

  const fs::path& path_;
  std::string_view rest_;
  std::string error_;
  png_structp png_;
  png_infop info_;
};

Image<Rgb> decode_jpeg(const fs::path& path, std::string_view bytes) {
  const std::unique_ptr<void, decltype(&tjDestroy)> decoder(tjInitDecompress(), tjDestroy);
  const auto check = [&](int status) {
    if (status != 0) fail_damaged(path, tjGetErrorStr2(decoder.get()));
  };
  const auto* data = reinterpret_cast<const unsigned char*>(bytes.data());
  int width = 0;
  int height = 0;
  int unused = 0;
  check(tjDecompressHeader3(decoder.get(), data, bytes.size(), &width, &height, &unused, &unused));
  auto image = allocate<Rgb>(path, width, height);
  check(tjDecompress2(decoder.get(), data, bytes.size(),
                      reinterpret_cast<unsigned char*>(image.pixels.data()), width, 0, height,
                      TJPF_RGB, TJFLAG_FASTUPSAMPLE | TJFLAG_STOPONWARNING));
  return image;
}

template <class Pixel>
void encode_png(const fs::path& path, const Image<Pixel>& image, png_uint_32 format) {
  png_image png{};
  png.version = PNG_IMAGE_VERSION;
  png.width = static_cast<png_uint_32>(image.width);
  png.height = static_cast<png_uint_32>(image.height);
  png.format = format;
  png_alloc_size_t size = PNG_IMAGE_PNG_SIZE_MAX(png);
  std::string bytes(size, '\0');
  if (png_image_write_to_memory(&png, bytes.data(), &size, 0, image.pixels.data(), 0, nullptr) ==
      0) {
    fail(path, std::string("cannot encode the picture: ") + png.message);
  }
  write_file(path, {bytes.data(), size});
}

}  // namespace

Image<std::uint16_t> read_depth_image(const fs::path& path) {
  return PngReader(path, read_file(path)).depth();
}

Image<Label> read_label_image(const fs::path& path, const std::map<Label, Rgb>& colors,
                              std::vector<std::string>& warnings) {
  const std::string bytes = read_file(path);
  if (Image<Label> ids = PngReader(path, bytes).labels(); !ids.pixels.empty()) return ids;
  if (colors.empty())
    fail(path, "it codes classes by colour; give their ids and colours with --classes");
  const auto code = [](Rgb rgb) { return rgb.red << 16 | rgb.green << 8 | rgb.blue; };
  std::unordered_map<int, Label> by_color;
  for (const auto& [label, rgb] : colors) by_color.try_emplace(code(rgb), label);
  const Image<Rgb> image = PngReader(path, bytes).color();
  Image<Label> ids(image.width, image.height);
  std::size_t unknown = 0;
  std::size_t swapped = 0;
  std::transform(image.pixels.begin(), image.pixels.end(), ids.pixels.begin(), [&](Rgb rgb) {
    const auto found = by_color.find(code(rgb));
    if (found != by_color.end()) return found->second;
    unknown += code(rgb) != 0 ? 1U : 0U;
    swapped += by_color.count(code({rgb.blue, rgb.green, rgb.red}));
    return Label{0};
  });
  if (10 * unknown > 9 * ids.pixels.size())
    fail(path, "hardly any of its colours is in --classes; are red and blue swapped there?");
  if (unknown > 0) {
    warnings.push_back(
        path.string() + ": " + std::to_string(unknown) +
        " pixels have colours that are not in --classes, and are unlabelled" +
        (2 * swapped > unknown ? "; they would match with red and blue swapped" : ""));
  }
  return ids;
}

Image<Rgb> read_color_image(const fs::path& path) {
  const std::string bytes = read_file(path);
  return bytes.rfind("\xFF\xD8", 0) == 0 ? decode_jpeg(path, bytes)
                                         : PngReader(path, bytes).color();
}

void write_png(const fs::path& path, const Image<Rgb>& image) {
  encode_png(path, image, PNG_FORMAT_RGB);
}

void write_png(const fs::path& path, const Image<std::uint16_t>& image) {
  encode_png(path, image, PNG_FORMAT_LINEAR_Y);
}

}  // namespace gpblox::apps

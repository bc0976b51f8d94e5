#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include "gpblox/frame.hpp"

namespace gpblox::apps {

constexpr int kMaxImageSide = 16384;

template <class Pixel>
struct Image {
  Image() = default;
  Image(int columns, int rows, Pixel fill = {})
      : width(columns), height(rows), pixels(static_cast<std::size_t>(columns * rows), fill) {}

  Pixel& at(int u, int v) { return pixels[index(u, v)]; }
  const Pixel& at(int u, int v) const { return pixels[index(u, v)]; }
  ImageView<Pixel> view() const {
    return {pixels.empty() ? nullptr : pixels.data(), width, height};
  }

  int width = 0;
  int height = 0;
  std::vector<Pixel> pixels;

 private:
  std::size_t index(int u, int v) const {
    return static_cast<std::size_t>(v) * static_cast<std::size_t>(width) +
           static_cast<std::size_t>(u);
  }
};

// These throw FileError.

/// A 16-bit grey PNG, its values untouched.
Image<std::uint16_t> read_depth_image(const std::filesystem::path& path);

/// A PNG of class ids: grey values of any depth, palette indices, or the given colours. Any other
/// colour is "unlabelled", with a warning, and the lowest class takes a colour that several have.
Image<Label> read_label_image(const std::filesystem::path& path, const std::map<Label, Rgb>& colors,
                              std::vector<std::string>& warnings);

/// A PNG or a JPEG, whatever its name says.
Image<Rgb> read_color_image(const std::filesystem::path& path);

void write_png(const std::filesystem::path& path, const Image<Rgb>& image);
void write_png(const std::filesystem::path& path, const Image<std::uint16_t>& image);

}  // namespace gpblox::apps

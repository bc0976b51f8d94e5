// Frames as views of cv::Mat. Only this header needs OpenCV, and gpblox.hpp does not include it.
#pragma once

#include <opencv2/core/mat.hpp>
#include <string>

#include "gpblox/error.hpp"
#include "gpblox/frame.hpp"

namespace gpblox {

/// Nothing is copied, so the images must last while the frame is used. `depth` is CV_16UC1 or
/// CV_32FC1. `rgb` is CV_8UC3 with red first, which is not OpenCV's habit. `labels` is CV_16UC1.
/// Throws InputError for any other type.
inline DepthFrame depth_frame_of(const cv::Mat& depth, const Camera& camera,
                                 const cv::Mat& rgb = {}, const cv::Mat& labels = {}) {
  const auto view = [](const cv::Mat& image, auto pixel, int type, const char* wanted) {
    using Pixel = decltype(pixel);
    if (image.dims != 2 || image.type() != type)
      throw InputError(std::string(wanted) + "; convert it first");
    return ImageView<Pixel>{image.ptr<Pixel>(), image.cols, image.rows, image.step[0]};
  };
  DepthFrame frame;
  frame.camera = camera;
  if (depth.type() == CV_32FC1) {
    frame.depth = view(depth, float{}, CV_32FC1, "depth must have two dimensions");
  } else {
    frame.depth = view(depth, std::uint16_t{}, CV_16UC1, "depth must be CV_16UC1 or CV_32FC1");
  }
  if (!rgb.empty()) frame.color = view(rgb, Rgb{}, CV_8UC3, "colour must be CV_8UC3");
  if (!labels.empty()) frame.labels = view(labels, Label{}, CV_16UC1, "labels must be CV_16UC1");
  return frame;
}

}  // namespace gpblox

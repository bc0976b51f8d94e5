#include "apps/opencv/codecs.hpp"

#include <climits>
#include <opencv2/core.hpp>
#include <opencv2/imgcodecs.hpp>

bool gpblox_decode_grey(const char* bytes, std::size_t size, void* context,
                        void (*take)(void* context, const float* pixels, int width, int height,
                                     bool is_integral)) {
  try {
    if (size == 0 || size > INT_MAX) return false;
    const cv::Mat image =
        cv::imdecode(cv::_InputArray(bytes, static_cast<int>(size)), cv::IMREAD_UNCHANGED);
    if (image.empty() || image.elemSize1() == 1) return false;
    cv::Mat floats;
    image.convertTo(floats, CV_32F);
    std::vector<cv::Mat> channels;
    cv::split(floats, channels);
    for (cv::Mat& channel : channels) cv::patchNaNs(channel);
    if (channels.size() > 2 &&
        cv::countNonZero((channels[0] != channels[1]) | (channels[0] != channels[2])) > 0)
      return false;
    take(context, channels[0].ptr<float>(), image.cols, image.rows, image.depth() < CV_32F);
    return true;
  } catch (const cv::Exception&) {
    return false;
  }
}

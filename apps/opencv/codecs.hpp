// The one function of a module that is loaded only for the images that need it, as OpenCV's codecs
// bring some hundred libraries with them.
#pragma once

#include <cstddef>

extern "C" {

/// Calls `take` with the packed rows of an image that has one channel, or equal ones. Returns
/// whether it did.
bool gpblox_decode_grey(const char* bytes, std::size_t size, void* context,
                        void (*take)(void* context, const float* pixels, int width, int height,
                                     bool is_integral));
}

#pragma once

#include <string>
#include <string_view>

#include "gpblox/batch.hpp"

namespace gpblox {

/// A batch on its way to another process of the same build. It is no file format.
struct BatchBytes {
  static std::string encode(const Batch& batch);
  /// Throws InputError.
  static Batch decode(std::string_view bytes);
};

}  // namespace gpblox

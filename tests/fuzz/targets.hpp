#pragma once

#include <map>
#include <string>
#include <string_view>

namespace gpblox::test {

/// Each takes any bytes, and must return, with our own errors for bad input caught.
using FuzzTarget = void (*)(std::string_view bytes);

const std::map<std::string, FuzzTarget>& fuzz_targets();

}  // namespace gpblox::test

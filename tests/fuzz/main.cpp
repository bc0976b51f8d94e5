// libFuzzer's entry, for the target that GPBLOX_FUZZ names.
#include <cstdint>
#include <cstdlib>

#include "tests/fuzz/targets.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const char* const name = std::getenv("GPBLOX_FUZZ");
  static const gpblox::test::FuzzTarget target =
      gpblox::test::fuzz_targets().at(name != nullptr ? name : "map");
  target({reinterpret_cast<const char*>(data), size});
  return 0;
}

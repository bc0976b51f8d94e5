#include "engine/src/map_file.hpp"

#include "engine/src/settings.hpp"
#include "gpblox/error.hpp"
#include "host/codec.hpp"
#include "host/envelope.hpp"

namespace gpblox {
namespace {

constexpr host::Envelope kSettings{"\x89GPB\r\n\x1A\n", "gpblox map", 1, std::uint64_t{1} << 20};
constexpr host::Envelope kRegion{"GPBR", "region where one should start", 1,
                                 std::uint64_t{1} << 30};

}  // namespace

std::string encode_settings(const Config& config) {
  host::ByteWriter out;
  const auto settings = config.saved_settings();
  out.varint(settings.size());
  for (const auto& [name, value] : settings) {
    out.text(name);
    out.text(value);
  }
  return kSettings.seal(out.bytes());
}

Config decode_settings(std::string_view& bytes) {
  const host::Envelope::Contents contents = kSettings.open_first(bytes);
  host::ByteReader in(contents.body);
  Config config;
  try {
    for (std::size_t left = in.count(2); left > 0; --left) {
      const std::string name(in.text());
      config.set(name, std::string(in.text()));
    }
    validate(config);
  } catch (const InputError& error) {
    throw host::Malformed(error.what());
  }
  in.finish();
  return config;
}

std::string encode_region(const kernels::Statistics& statistics) {
  host::ByteWriter out;
  host::encode(statistics, out);
  return kRegion.seal(out.bytes());
}

kernels::Statistics decode_region(std::string_view& bytes) {
  if (bytes.empty()) throw host::Malformed("it is cut short");
  const host::Envelope::Contents contents = kRegion.open_first(bytes);
  host::ByteReader in(contents.body);
  kernels::Statistics statistics = host::decode_statistics(in);
  in.finish();
  return statistics;
}

}  // namespace gpblox

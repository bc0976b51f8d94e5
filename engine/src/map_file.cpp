#include "engine/src/map_file.hpp"

#include "engine/src/settings.hpp"
#include "gpblox/error.hpp"
#include "host/codec.hpp"
#include "host/envelope.hpp"

namespace gpblox {
namespace {

constexpr host::Envelope kMapFile{"\x89GPB\r\n\x1A\n", "gpblox map", 1, std::uint64_t{1} << 36};

Config decode_settings(host::ByteReader& in) {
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
  return config;
}

}  // namespace

std::string encode_map(const MapContents& map) {
  host::ByteWriter out;
  const auto settings = map.config.saved_settings();
  out.varint(settings.size());
  for (const auto& [name, value] : settings) {
    out.text(name);
    out.text(value);
  }
  host::encode(map.statistics, out);
  return kMapFile.seal(out.bytes());
}

MapContents decode_map(std::string_view bytes) {
  const host::Envelope::Contents contents = kMapFile.open(bytes);
  host::ByteReader in(contents.body);
  MapContents map{decode_settings(in), host::decode_statistics(in)};
  in.finish();
  return map;
}

}  // namespace gpblox

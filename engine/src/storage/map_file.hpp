// The .gpb file: settings, then contents in many sections, so that no one need hold them all; see
// docs/formats.md. Decoders take their part off the front of `bytes`, and throw host::Malformed.
#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "gpblox/config.hpp"
#include "host/layers/bytes.hpp"
#include "host/layers/container.hpp"
#include "host/obstacles/tree.hpp"
#include "host/team/delta.hpp"
#include "host/team/wire.hpp"

namespace gpblox {

constexpr std::uint32_t kMapVersion = 3;

struct MapHeader {
  std::uint32_t version;
  Config config;
};

std::string encode_settings(const Config& config);
MapHeader decode_settings(std::string_view& bytes);

/// Both are empty for a map that no team has had a part in.
std::string encode_provenance(const host::Update& provenance);
host::Update decode_provenance(std::string_view& bytes);

/// The section that holds a World's notes, which `write` and `read` know the body of.
std::string encode_notes(const std::function<void(host::ByteWriter&)>& write);
void decode_notes(std::string_view& bytes, const std::function<void(host::ByteReader&)>& read);

/// Takes statistics in canonical order. Empty ones end the regions.
std::string encode_region(const kernels::Statistics& statistics,
                          host::Container::Packing packing = host::Container::Packing::kTight);
kernels::Statistics decode_region(std::string_view& bytes);

/// One chunk of obstacles as it is in memory, for the spill file alone.
std::string encode_chunk(const host::Chunk& chunk);
std::shared_ptr<const host::Chunk> decode_chunk(std::string_view bytes);

/// Gives `append` all that follows the regions.
void encode_obstacles(const host::ObstacleTree& obstacles, const host::PoseSums& poses,
                      const std::function<void(std::string_view)>& append);

/// Gives `take` each part of all that follows the settings, the provenance and the notes.
void read_contents(std::string_view bytes, std::uint32_t version,
                   const std::function<void(const host::Delta&)>& take);

}  // namespace gpblox

#include "engine/src/storage/map_file.hpp"

#include "engine/src/settings.hpp"
#include "gpblox/error.hpp"
#include "host/layers/codec.hpp"
#include "host/layers/container.hpp"
#include "host/obstacles/codec.hpp"

namespace gpblox {
namespace {

constexpr host::Container kSettings{"\x89GPB\r\n\x1A\n", "gpblox map", kMapVersion,
                                    std::uint64_t{1} << 20};
constexpr host::Container kRegion{"GPBR", "region where one should start", kMapVersion,
                                  std::uint64_t{1} << 30};
constexpr host::Container kObstacles{"GPBO", "section of obstacles where one should start",
                                     kMapVersion, std::uint64_t{1} << 28};
constexpr host::Container kPoses{"GPBP", "section of poses where one should start", kMapVersion,
                                 1024};

constexpr host::Container kProvenance{"GPBT", "section of runs", kMapVersion,
                                      std::uint64_t{1} << 28};
constexpr host::Container kNotes{"GPBC", "section of notes where one should start", kMapVersion,
                                 std::uint64_t{1} << 30};

/// A section of obstacles is closed once it has so many blocks.
constexpr std::size_t kBlocksPerSection = 2048;

/// Calls `decode` with the body of the first section, which it must use up.
template <class Decode>
auto take_section(const host::Container& container, std::string_view& bytes, Decode decode) {
  if (bytes.empty()) throw host::Malformed("it is cut short");
  const host::Container::Contents contents = container.open_first(bytes);
  host::ByteReader in(contents.body);
  auto decoded = decode(in);
  in.finish();
  return decoded;
}

std::vector<host::ObstacleBlock> take_obstacles(std::string_view& bytes, std::uint32_t version) {
  return take_section(kObstacles, bytes,
                      [&](host::ByteReader& in) { return host::decode_obstacles(in, version); });
}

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

MapHeader decode_settings(std::string_view& bytes) {
  const host::Container::Contents contents = kSettings.open_first(bytes);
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
  return {contents.version, config};
}

std::string encode_provenance(const host::Update& provenance) {
  return provenance.charter.empty() ? ""
                                    : kProvenance.seal(host::encode_parcel({"", {provenance}}));
}

host::Update decode_provenance(std::string_view& bytes) {
  if (bytes.substr(0, kProvenance.magic.size()) != kProvenance.magic) return {};
  const host::Parcel parcel = host::decode_parcel(kProvenance.open_first(bytes).body);
  if (parcel.updates.size() != 1) throw host::Malformed("its list of runs is damaged");
  return parcel.updates[0];
}

std::string encode_notes(const std::function<void(host::ByteWriter&)>& write) {
  host::ByteWriter out;
  write(out);
  return kNotes.seal(out.bytes());
}

void decode_notes(std::string_view& bytes, const std::function<void(host::ByteReader&)>& read) {
  take_section(kNotes, bytes, [&](host::ByteReader& in) {
    read(in);
    return true;
  });
}

std::string encode_region(const kernels::Statistics& statistics, host::Container::Packing packing) {
  host::ByteWriter out;
  host::encode(statistics, out);
  return kRegion.seal(out.bytes(), packing);
}

kernels::Statistics decode_region(std::string_view& bytes) {
  return take_section(kRegion, bytes, host::decode_statistics);
}

std::string encode_chunk(const host::Chunk& chunk) {
  std::string bytes(reinterpret_cast<const char*>(&chunk.image()),
                    chunk.image().words() * sizeof(kernels::Mask));
  host::ByteWriter marks;
  marks.varint(chunk.marks().size());
  for (const host::Mark& mark : chunk.marks()) {
    marks.zigzag(mark.time);
    marks.fixed(mark.voxels);
    marks.fixed(static_cast<std::uint8_t>(mark.kind));
    marks.fixed(mark.block);
  }
  return kObstacles.seal(bytes + marks.bytes(), host::Container::Packing::kQuick);
}

std::shared_ptr<const host::Chunk> decode_chunk(std::string_view bytes) {
  const std::string body = kObstacles.open(bytes).body;
  const auto& image = *reinterpret_cast<const host::ChunkImage*>(body.data());
  std::vector<host::Mark> marks;
  host::ByteReader in(std::string_view(body).substr(image.words() * sizeof(kernels::Mask)));
  for (std::size_t left = in.count(11); left > 0; --left) {
    marks.push_back({in.zigzag(), in.fixed<kernels::Mask>(),
                     static_cast<host::Mark::Kind>(in.fixed<std::uint8_t>()),
                     in.fixed<std::uint8_t>()});
  }
  return std::make_shared<const host::Chunk>(image, std::move(marks), nullptr);
}

void encode_obstacles(const host::ObstacleTree& obstacles, const host::PoseSums& poses,
                      const std::function<void(std::string_view)>& append) {
  std::vector<host::ObstacleBlock> blocks;
  const auto close_section = [&] {
    host::ByteWriter out;
    host::encode(std::exchange(blocks, {}), out);
    append(kObstacles.seal(out.bytes()));
  };
  obstacles.for_each([](kernels::Int3 /*first*/, int /*side*/) { return true; },
                     [&](const host::Chunk& chunk) {
                       kernels::for_each_bit(
                           chunk.used(), [&](int bit) { chunk.read(bit, blocks.emplace_back()); });
                       if (blocks.size() >= kBlocksPerSection) close_section();
                     });
  if (!blocks.empty()) close_section();
  close_section();
  host::ByteWriter out;
  poses.encode(out);
  append(kPoses.seal(out.bytes()));
}

void read_contents(std::string_view bytes, std::uint32_t version,
                   const std::function<void(const host::Delta&)>& take) {
  for (host::Delta part{{}, {}, {}, version == 1}; !is_empty(part.sums = decode_region(bytes));)
    take(part);
  if (version >= 2) {
    host::Delta part;
    while (!(part.obstacles = take_obstacles(bytes, version)).empty()) take(part);
    part.poses = take_section(kPoses, bytes, host::PoseSums::decode);
    take(part);
  }
  host::ByteReader(bytes).finish();
}

}  // namespace gpblox

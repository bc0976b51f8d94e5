#include "host/layers/container.hpp"

#include <xxhash.h>
#include <zstd.h>

#include <memory>

#include "host/layers/bytes.hpp"

namespace gpblox::host {
namespace {

constexpr int kTightLevel = 3;
constexpr int kQuickLevel = -4;
constexpr std::size_t kChecksumBytes = 8;

std::uint64_t checksum(std::string_view bytes) { return XXH3_64bits(bytes.data(), bytes.size()); }

/// Grows the output as data arrives, so that a false size claims no memory.
std::string decompress(std::string_view packed, std::uint64_t size) {
  const std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)> context(ZSTD_createDCtx(),
                                                                     ZSTD_freeDCtx);
  if (!context) throw std::bad_alloc();
  std::string body;
  ZSTD_inBuffer in{packed.data(), packed.size(), 0};
  ZSTD_outBuffer out{nullptr, 0, 0};
  std::size_t status = 1;
  while (status != 0 && ZSTD_isError(status) == 0 && out.pos == out.size && out.pos <= size) {
    body.resize(std::min<std::uint64_t>(size + 1, 4 * (body.size() + packed.size()) + 1));
    out = {body.data(), body.size(), out.pos};
    status = ZSTD_decompressStream(context.get(), &out, &in);
  }
  if (status != 0 || out.pos != size || in.pos != in.size) {
    throw Malformed("its compressed data is invalid");
  }
  body.resize(size);
  return body;
}

}  // namespace

std::string Container::seal(std::string_view body, Packing packing) const {
  std::string packed(ZSTD_compressBound(body.size()), '\0');
  const std::size_t size = ZSTD_compress(packed.data(), packed.size(), body.data(), body.size(),
                                         packing == Packing::kTight ? kTightLevel : kQuickLevel);
  if (ZSTD_isError(size) != 0) throw std::bad_alloc();  // Its only way to fail, given the bound.
  ByteWriter out;
  out.raw(magic);
  out.fixed<std::uint32_t>(version);
  out.fixed<std::uint64_t>(body.size());
  out.fixed<std::uint64_t>(size);
  out.raw({packed.data(), size});
  out.fixed<std::uint64_t>(checksum(out.bytes()));
  return std::move(out).bytes();
}

Container::Contents Container::open(std::string_view bytes) const {
  Contents contents = open_first(bytes);
  ByteReader(bytes).finish();
  return contents;
}

Container::Contents Container::open_first(std::string_view& bytes) const {
  if (bytes.empty()) throw Malformed("it is empty");
  if (bytes.substr(0, magic.size()) != magic.substr(0, bytes.size())) {
    throw Malformed("it is not a " + std::string(noun));
  }
  if (bytes.size() < magic.size() + 20 + kChecksumBytes) {
    throw Malformed("it is cut short, within its header");
  }
  ByteReader in(bytes.substr(magic.size()));
  const auto found_version = in.fixed<std::uint32_t>();
  const auto body_size = in.fixed<std::uint64_t>();
  const auto packed_size = in.fixed<std::uint64_t>();
  const std::size_t available = in.remaining() - kChecksumBytes;
  if (packed_size > available) {
    throw Malformed("it is cut short: " + std::to_string(packed_size - available) +
                    " bytes are missing");
  }
  const std::string_view packed = in.raw(packed_size);
  const std::string_view covered = bytes.substr(0, bytes.size() - in.remaining());
  if (in.fixed<std::uint64_t>() != checksum(covered)) {
    throw Malformed("it is damaged: the checksum does not match");
  }
  bytes.remove_prefix(bytes.size() - in.remaining());
  if (found_version == 0 || found_version > version) {
    throw Malformed("it has format version " + std::to_string(found_version) +
                    ", and this gpblox reads up to " + std::to_string(version) +
                    ", so it needs a newer gpblox");
  }
  if (body_size > max_body_bytes) {
    throw Malformed("it unpacks to " + std::to_string(body_size) + " bytes, above the limit of " +
                    std::to_string(max_body_bytes));
  }
  return {found_version, decompress(packed, body_size)};
}

}  // namespace gpblox::host

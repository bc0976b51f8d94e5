#include "apps/io/pcd_file.hpp"

#include <cfloat>
#include <cmath>
#include <iterator>
#include <map>
#include <sstream>

#include "apps/io/number_stream.hpp"

namespace gpblox::apps {
namespace {

constexpr double kMaxPcdPoints = 1 << 24;

/// The words of each header line, by its first. `bytes` is left at the data.
std::map<std::string, std::vector<std::string>> take_pcd_header(std::string_view& bytes) {
  std::map<std::string, std::vector<std::string>> header;
  while (!bytes.empty() && header.count("data") == 0 && header.size() < 100) {
    const std::size_t end = std::min(bytes.find('\n'), bytes.size() - 1);
    std::istringstream words(lower_case(bytes.substr(0, std::min<std::size_t>(end + 1, 4096))));
    bytes.remove_prefix(end + 1);
    std::string key;
    words >> key;
    header[key].assign(std::istream_iterator<std::string>(words), {});
  }
  return header;
}

/// LZF: a byte under 32 starts a literal run, and any other a copy of earlier output.
std::optional<std::string> unpack_lzf(std::string_view in, std::size_t size) {
  std::string out;
  const auto take = [&] {
    const std::size_t byte = in.empty() ? 0 : static_cast<std::uint8_t>(in.front());
    in.remove_prefix(in.empty() ? 0 : 1);
    return byte;
  };
  while (!in.empty() && out.size() < size) {
    const std::size_t control = take();
    if (control < 32) {
      out += in.substr(0, control + 1);
      in.remove_prefix(std::min(control + 1, in.size()));
      continue;
    }
    const std::size_t length = (control >> 5) + (control >> 5 == 7 ? take() : 0) + 2;
    const std::size_t back = ((control & 31) << 8) + take() + 1;
    if (back > out.size()) return std::nullopt;
    for (std::size_t i = 0; i < length; ++i) out += out[out.size() - back];
  }
  return out.size() == size ? std::optional(out) : std::nullopt;
}

struct PcdField {
  std::string name;
  NumberType type;
  int count;

  void read(NumberStream& in, std::size_t point, Geometry& out) const {
    for (int i = 0; i < count; ++i) {
      if ((name != "rgb" && name != "rgba") || type.bytes != 4) {
        out.set(point, name, in.next(type));
        continue;
      }
      // The bytes of a colour, which may pose as a float.
      const double value = in.next({'U', 4});
      std::uint32_t bits = 0;
      if (value >= 0 && value < 0x1p32 && value == std::floor(value)) {
        bits = static_cast<std::uint32_t>(value);
      } else if (std::abs(value) <= FLT_MAX) {
        const auto real = static_cast<float>(value);
        std::memcpy(&bits, &real, sizeof bits);
      }
      out.set(point, "red", bits >> 16 & 255);
      out.set(point, "green", bits >> 8 & 255);
      out.set(point, "blue", bits & 255);
    }
  }
};

}  // namespace

Geometry parse_pcd(const std::filesystem::path& path, std::string_view bytes) {
  auto header = take_pcd_header(bytes);
  const auto refuse = [&](const std::string& what) {
    throw FileError(path.string() + ": its PCD header has no valid " + what +
                    "; export the cloud again");
  };
  const auto number = [&](const std::string& key, std::size_t index, double low, double high) {
    const double value =
        index < header[key].size() ? parse_number(header[key][index]).value_or(NAN) : NAN;
    if (!(value >= low && value <= high)) refuse(key);
    return value;
  };
  std::vector<PcdField> fields;
  for (const std::string& name : header["fields"]) {
    const std::size_t i = fields.size();
    const char kind =
        i < header["type"].size() ? static_cast<char>(header["type"][i][0] & ~0x20) : '?';
    fields.push_back({name,
                      {kind, static_cast<std::size_t>(number("size", i, 1, 8))},
                      header["count"].empty() ? 1 : static_cast<int>(number("count", i, 1, 4096))});
    if (!fields.back().type.is_valid()) refuse("type");
  }
  for (const char* axis : {"x", "y", "z"}) {
    if (std::count(header["fields"].begin(), header["fields"].end(), axis) != 1)
      refuse("fields x, y and z");
  }
  const auto points = static_cast<std::size_t>(number("points", 0, 0, kMaxPcdPoints));
  Geometry cloud;
  // PCD puts w first.
  for (std::size_t i = 0; !header["viewpoint"].empty() && i < 7; ++i) {
    cloud.viewpoint.data()[i < 3 ? i : i == 3 ? 6 : i - 1] = number("viewpoint", i, -1e9, 1e9);
  }

  const std::string form = header["data"].empty() ? "" : header["data"][0];
  NumberStream in(
      path, bytes,
      form == "ascii" ? NumberStream::Encoding::kText : NumberStream::Encoding::kLittleEndian);
  if (form == "ascii" || form == "binary") {
    for (std::size_t point = 0; point < points; ++point) {
      for (const PcdField& field : fields) field.read(in, point, cloud);
      in.end_record();
    }
    return cloud;
  }
  if (form != "binary_compressed") refuse("data");
  const std::size_t packed = in.next_index({'U', 4}, 0x1p32, "its size");
  const std::size_t unpacked = in.next_index({'U', 4}, 0x1p30, "its size");
  const std::optional<std::string> columns = unpack_lzf(bytes.substr(8, packed), unpacked);
  if (!columns) in.fail("its compressed data is damaged");
  NumberStream by_field(path, *columns, NumberStream::Encoding::kLittleEndian);
  for (const PcdField& field : fields) {
    for (std::size_t point = 0; point < points; ++point) field.read(by_field, point, cloud);
  }
  return cloud;
}

}  // namespace gpblox::apps

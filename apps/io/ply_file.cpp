#include "apps/io/ply_file.hpp"

#include <map>
#include <sstream>

#include "apps/io/number_stream.hpp"

namespace gpblox::apps {
namespace {

struct Property {
  std::string name;
  NumberType type;
  std::optional<NumberType> count_type;  ///< For a list.
};

struct Element {
  std::string name;
  std::uint64_t count = 0;
  std::vector<Property> properties;
};

struct PlyHeader {
  std::string format;
  std::vector<Element> elements;
};

std::optional<NumberType> ply_type(const std::string& name) {
  static const std::map<std::string, NumberType> types{
      {"char", {'I', 1}},  {"int8", {'I', 1}},    {"uchar", {'U', 1}},  {"uint8", {'U', 1}},
      {"short", {'I', 2}}, {"int16", {'I', 2}},   {"ushort", {'U', 2}}, {"uint16", {'U', 2}},
      {"int", {'I', 4}},   {"int32", {'I', 4}},   {"uint", {'U', 4}},   {"uint32", {'U', 4}},
      {"float", {'F', 4}}, {"float32", {'F', 4}}, {"double", {'F', 8}}, {"float64", {'F', 8}}};
  const auto found = types.find(name);
  return found == types.end() ? std::nullopt : std::optional(found->second);
}

bool parse_ply_line(const std::string& line, PlyHeader& header) {
  std::istringstream words(line);
  std::string key;
  std::string value;
  words >> key >> value;
  if (key == "format") {
    header.format = value;
    return value == "ascii" || value == "binary_little_endian" || value == "binary_big_endian";
  }
  if (key == "element")
    return !(words >> header.elements.emplace_back(Element{value, 0, {}}).count).fail();
  if (key != "property") return true;
  Property property{};
  if (value == "list") {
    words >> value;
    property.count_type = ply_type(value);
    if (!property.count_type || !(words >> value)) return false;
  }
  if (!ply_type(value) || !(words >> property.name) || header.elements.empty()) return false;
  property.type = *ply_type(value);
  header.elements.back().properties.push_back(property);
  return true;
}

void read_ply_record(const Element& element, NumberStream& in, Geometry& out) {
  const bool is_vertex = element.name == "vertex";
  if (is_vertex) out.points.emplace_back(NAN, NAN, NAN);
  for (const Property& property : element.properties) {
    const std::string& name = property.name;
    if (property.count_type) {
      const bool is_polygon = element.name == "face" && name.rfind("vertex_ind", 0) == 0;
      std::array<std::uint32_t, 3> fan{};
      const std::uint32_t count = in.next_index(*property.count_type, 1e6, "the length of a list");
      for (std::uint32_t i = 0; i < count; ++i) {
        if (!is_polygon) {
          in.next(property.type);
          continue;
        }
        const auto corner =
            in.next_index(property.type, static_cast<double>(out.points.size()), "a face's vertex");
        fan = {i == 0 ? corner : fan[0], fan[2], corner};
        if (i >= 2) out.triangles.push_back(fan);
      }
    } else if (const double value = in.next(property.type); is_vertex) {
      const bool is_share =
          property.type.kind == 'F' && (name == "red" || name == "green" || name == "blue");
      out.set(out.points.size() - 1, name, is_share && value <= 1 ? 255 * value : value);
    }
  }
  in.end_record();
}

}  // namespace

void Geometry::set(std::size_t point, std::string_view field, double value) {
  const auto place = [point](auto& all, auto blank) -> auto& {
    if (all.size() <= point) all.resize(point + 1, blank);
    return all[point];
  };
  const auto byte = [value] {
    return static_cast<std::uint8_t>(value > 0 ? std::min(value + 0.5, 255.0) : 0);
  };
  if (field == "x" || field == "y" || field == "z") {
    place(points, Eigen::Vector3d(0, 0, 0))[field[0] - 'x'] = value;
  } else if (field == "label") {
    // -1 is "none", signed or not. Bits above the sixteenth are an instance's.
    place(labels, Label{}) =
        static_cast<Label>(value > 0 && value < UINT32_MAX ? static_cast<std::uint32_t>(value) : 0);
  } else if (field == "red") {
    place(colors, Rgb{}).red = byte();
  } else if (field == "green") {
    place(colors, Rgb{}).green = byte();
  } else if (field == "blue") {
    place(colors, Rgb{}).blue = byte();
  } else if (field == "t" || field == "time" || field == "timestamp" || field == "offset_time") {
    place(times, 0.0) = value;
  }
}

Geometry parse_ply(const std::filesystem::path& path, std::string_view bytes) {
  const std::size_t end = bytes.find('\n', bytes.find("\nend_header") + 1);
  if (bytes.substr(0, 3) != "ply" || bytes.find("\nend_header") == std::string_view::npos ||
      end == std::string_view::npos) {
    throw FileError(path.string() + ": it is not a PLY file; export the mesh or cloud as one");
  }
  PlyHeader header;
  std::istringstream lines(std::string(bytes.substr(0, end)));
  std::string line;
  for (int number = 1; std::getline(lines, line); ++number) {
    if (!parse_ply_line(line, header))
      fail_at(path, number, "this is not a PLY header line that we know");
  }
  if (header.format.empty()) fail_at(path, 2, "the header has no format line");

  using Encoding = NumberStream::Encoding;
  NumberStream in(path, bytes.substr(end + 1),
                  header.format == "ascii"               ? Encoding::kText
                  : header.format == "binary_big_endian" ? Encoding::kBigEndian
                                                         : Encoding::kLittleEndian);
  Geometry geometry;
  for (const Element& element : header.elements) {
    const auto has = [&](const char* name) {
      return std::any_of(element.properties.begin(), element.properties.end(),
                         [&](auto& p) { return p.name == name; });
    };
    if (element.name == "vertex" && !(has("x") && has("y") && has("z")))
      in.fail("its vertices lack x, y or z");
    for (std::uint64_t i = 0; i < element.count && !element.properties.empty(); ++i)
      read_ply_record(element, in, geometry);
  }
  if (!geometry.labels.empty()) geometry.labels.resize(geometry.points.size());
  if (!geometry.colors.empty()) geometry.colors.resize(geometry.points.size());
  if (!geometry.times.empty()) geometry.times.resize(geometry.points.size());
  return geometry;
}

}  // namespace gpblox::apps

#include <algorithm>
#include <cstring>
#include <string>

#include "engine/internal/file.hpp"
#include "gpblox/mesh.hpp"

namespace gpblox {
namespace {

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "PLY values are copied from memory");

/// Beyond this a float's step passes a millimetre, so positions are written as doubles.
constexpr double kMaxFloatCoordinateM = 8192;

template <class... Values>
void append(std::string& out, const Values&... values) {
  (out.append(reinterpret_cast<const char*>(&values), sizeof values), ...);
}

std::string header(const Mesh& mesh, bool doubles,
                   const std::map<Label, std::string>& class_names) {
  std::string text = "ply\nformat binary_little_endian 1.0\ncomment made by gpblox\n";
  for (auto [label, name] : class_names) {
    std::replace_if(
        name.begin(), name.end(), [](char c) { return c == '\n' || c == '\r'; }, ' ');
    text += "comment class " + std::to_string(label) + " " + name + "\n";
  }
  text += "element vertex " + std::to_string(mesh.vertices.size()) + "\n";
  text += doubles ? "property double x\nproperty double y\nproperty double z\n"
                  : "property float x\nproperty float y\nproperty float z\n";
  text +=
      "property float nx\nproperty float ny\nproperty float nz\n"
      "property uchar red\nproperty uchar green\nproperty uchar blue\n"
      "property float variance\nproperty int label\n";
  text += "element face " + std::to_string(mesh.triangles.size()) + "\n";
  text += "property list uchar int vertex_indices\n";
  if (!mesh.segments.empty()) {
    text += "element edge " + std::to_string(mesh.segments.size()) +
            "\nproperty int vertex1\nproperty int vertex2\n";
  }
  return text + "end_header\n";
}

}  // namespace

void save_ply(const Mesh& mesh, const std::filesystem::path& path,
              const std::map<Label, std::string>& class_names) {
  const bool far = std::any_of(mesh.vertices.begin(), mesh.vertices.end(), [](const Vertex& v) {
    return v.position_m.cwiseAbs().maxCoeff() > kMaxFloatCoordinateM;
  });
  std::string out = header(mesh, far, class_names);
  out.reserve(out.size() + 47 * mesh.vertices.size() + 13 * mesh.triangles.size());
  for (const Vertex& vertex : mesh.vertices) {
    if (far) {
      append(out, vertex.position_m);
    } else {
      append(out, vertex.position_m.cast<float>().eval());
    }
    append(out, vertex.normal, vertex.color, vertex.variance_m2, std::int32_t{vertex.label});
  }
  for (const auto& triangle : mesh.triangles) append(out, std::uint8_t{3}, triangle);
  for (const auto& segment : mesh.segments) append(out, segment);
  write_file(path, out);
}

}  // namespace gpblox

// The case table is derived rather than typed in: cut each face, join the cuts into loops, and
// fill each loop with a fan.
#include "kernels/surface/cube_cases.hpp"

#include <algorithm>
#include <map>
#include <vector>

namespace gpblox::kernels {
namespace {

/// An edge as corner + 8 × axis.
using EdgeId = int;

EdgeId edge_between(int a, int b) { return (a & b) + 8 * ((a ^ b) >> 1); }

/// The corners of a face, counter-clockwise when seen from outside the cube.
std::array<int, 4> face_corners(int axis, int side) {
  const int base = side << axis;
  const int u = 1 << (axis + 2 - side) % 3;
  const int v = 1 << (axis + 1 + side) % 3;
  return {base, base + u, base + u + v, base + v};
}

/// For each edge that the surface crosses, the next one along the surface's boundary. Every run of
/// inside corners on a face is cut off by itself, which settles the ambiguous faces.
std::map<EdgeId, EdgeId> cut_faces(int inside) {
  std::map<EdgeId, EdgeId> next;
  for (int face = 0; face < 6; ++face) {
    const std::array<int, 4> corners = face_corners(face / 2, face % 2);
    const auto is_inside = [&](std::size_t i) { return (inside >> corners[i % 4] & 1) != 0; };
    const auto edge_after = [&](std::size_t i) {
      return edge_between(corners[i % 4], corners[(i + 1) % 4]);
    };
    for (std::size_t enter = 0; enter < 4; ++enter) {
      if (is_inside(enter) || !is_inside(enter + 1)) continue;
      std::size_t leave = enter + 1;
      while (is_inside(leave + 1)) ++leave;
      next[edge_after(enter)] = edge_after(leave);
    }
  }
  return next;
}

bool share_face(EdgeId a, EdgeId b) {
  const int across = 7 & ~(1 << a / 8) & ~(1 << b / 8);
  return (across & ~(a ^ b)) != 0;
}

/// A diagonal within a face could also be drawn by the cube next door, so the fan's apex is one
/// that has none.
void fill(std::vector<EdgeId> loop, CubeCase& out) {
  const auto flat = [&](EdgeId other) { return share_face(loop.front(), other); };
  for (std::size_t tried = 0; tried < loop.size(); ++tried) {
    if (std::none_of(loop.begin() + 2, loop.end() - 1, flat)) break;
    std::rotate(loop.begin(), loop.begin() + 1, loop.end());
  }
  const auto edge = [&](std::size_t i) {
    return CubeEdge{static_cast<std::uint8_t>(loop[i] % 8), static_cast<std::uint8_t>(loop[i] / 8)};
  };
  for (std::size_t i = 2; i < loop.size(); ++i)
    out.triangles.at(out.count++) = {edge(0), edge(i - 1), edge(i)};
}

CubeCase triangulate(int inside) {
  CubeCase triangles{};
  std::map<EdgeId, EdgeId> next = cut_faces(inside);
  while (!next.empty()) {
    std::vector<EdgeId> loop;
    for (auto at = next.begin(); at != next.end();) {
      loop.push_back(at->first);
      const EdgeId following = at->second;
      next.erase(at);
      at = next.find(following);
    }
    fill(loop, triangles);
  }
  return triangles;
}

}  // namespace

const std::array<CubeCase, 256>& cube_cases() {
  static const auto cases = [] {
    std::array<CubeCase, 256> table{};
    for (std::size_t i = 0; i < table.size(); ++i) table[i] = triangulate(static_cast<int>(i));
    return table;
  }();
  return cases;
}

}  // namespace gpblox::kernels

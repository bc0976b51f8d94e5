#include "apps/io/shape_text.hpp"

#include <algorithm>

#include "apps/io/text.hpp"
#include "gpblox/error.hpp"

namespace gpblox::apps {
namespace {

/// Takes the part before a separator off the front.
std::string_view take_part(std::string_view& text, char separator) {
  const std::string_view part = text.substr(0, text.find(separator));
  text.remove_prefix(std::min(part.size() + 1, text.size()));
  return trim(part);
}

Shape parse_shape(std::string_view text) {
  using Eigen::Vector3d;
  std::string_view rest = text;
  const std::string_view kind = take_part(rest, ':');
  std::vector<double> n;
  while (!rest.empty()) n.push_back(parse_number(take_part(rest, ',')).value_or(NAN));
  if (std::all_of(n.begin(), n.end(), [](double number) { return std::isfinite(number); })) {
    if (kind == "sphere" && n.size() == 4 && n[3] >= 0) return Sphere{Vector3d(n.data()), n[3]};
    if (kind == "capsule" && n.size() == 7 && n[6] >= 0)
      return Capsule{Vector3d(n.data()), Vector3d(&n[3]), n[6]};
    if (n.size() == 6) n.insert(n.end(), {0, 0, 0, 0, 0, 0, 1});
    if (kind == "box" && n.size() == 13 && n[0] <= n[3] && n[1] <= n[4] && n[2] <= n[5]) {
      const Eigen::Quaterniond turn(&n[9]);
      if (std::abs(turn.norm() - 1) <= 0.01)
        return Box{Vector3d(n.data()), Vector3d(&n[3]),
                   Eigen::Translation3d(Vector3d(&n[6])) * turn.normalized()};
    }
  }
  throw InputError("'" + std::string(text) +
                   "' is no shape; write box:X0,Y0,Z0,X1,Y1,Z1[,X,Y,Z,QX,QY,QZ,QW] with the lowest "
                   "corner first, "
                   "sphere:X,Y,Z,RADIUS or capsule:X0,Y0,Z0,X1,Y1,Z1,RADIUS");
}

}  // namespace

std::vector<Shape> parse_shapes(std::string_view text) {
  std::vector<Shape> shapes{parse_shape(take_part(text, ';'))};
  while (!text.empty()) shapes.push_back(parse_shape(take_part(text, ';')));
  return shapes;
}

}  // namespace gpblox::apps

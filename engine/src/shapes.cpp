#include "engine/src/shapes.hpp"

#include "engine/src/frame_jobs.hpp"
#include "engine/src/vectors.hpp"
#include "gpblox/error.hpp"

namespace gpblox {
namespace {

using Eigen::Vector3d;
using kernels::Float3;
using kernels::Primitive;

/// A float places the face of a larger shape too coarsely.
constexpr double kLargestHalfSizeM = 1e4;

Primitive rounded_box(const Vector3d& centre_m, const Eigen::Matrix3d& axes,
                      const Vector3d& half_size_m, double radius_m, double unit_m) {
  if (!(centre_m.allFinite() && (half_size_m.array() >= 0).all() && radius_m >= 0 &&
        half_size_m.maxCoeff() + radius_m <= kLargestHalfSizeM)) {
    throw InputError(
        "a shape must be finite and at most 20 km across, with its lowest corner first and no "
        "negative radius");
  }
  const auto floats = [](const Vector3d& vector) { return plain(vector).cast<float>(); };
  return {plain(centre_m / unit_m),     floats(axes.col(0)),
          floats(axes.col(1)),          floats(axes.col(2)),
          floats(half_size_m / unit_m), static_cast<float>(radius_m / unit_m)};
}

template <class Numbers>
void put_numbers(const Numbers& numbers, host::ByteWriter& out) {
  for (const double number : numbers.reshaped())
    out.fixed(kernels::bit_cast<std::uint64_t>(number));
}

template <int kRows, int kColumns = 1>
Eigen::Matrix<double, kRows, kColumns> take_numbers(host::ByteReader& in) {
  Eigen::Matrix<double, kRows, kColumns> numbers;
  for (double& number : numbers.reshaped())
    number = kernels::bit_cast<double>(in.fixed<std::uint64_t>());
  if (!numbers.allFinite()) throw host::Malformed("a pose or a shape is not finite");
  return numbers;
}

using Number = Eigen::Matrix<double, 1, 1>;

}  // namespace

Primitive primitive_of(const Shape& shape, double unit_m) {
  if (const Box* box = std::get_if<Box>(&shape)) {
    const kernels::GridPose pose = grid_pose_of(box->pose, 1);
    Eigen::Matrix3f axes;
    axes << vector_of(pose.x_axis), vector_of(pose.y_axis), vector_of(pose.z_axis);
    return rounded_box(box->pose * ((box->min_m + box->max_m) / 2), axes.cast<double>(),
                       (box->max_m - box->min_m) / 2, 0, unit_m);
  }
  const Sphere* const sphere = std::get_if<Sphere>(&shape);
  const auto [from_m, to_m, radius_m] =
      sphere != nullptr ? Capsule{sphere->centre_m, sphere->centre_m, sphere->radius_m}
                        : std::get<Capsule>(shape);
  const double length_m = (to_m - from_m).norm();
  const Vector3d along = length_m > 0 ? Vector3d((to_m - from_m) / length_m) : Vector3d::UnitX();
  const Vector3d across = along.unitOrthogonal();
  return rounded_box((from_m + to_m) / 2,
                     (Eigen::Matrix3d() << along, across, along.cross(across)).finished(),
                     {length_m / 2, 0, 0}, radius_m, unit_m);
}

Primitive flattened(const Primitive& primitive) {
  // Along the edge that looks longest from above, which is exact unless a box is tilted.
  Float3 longest{};
  for (const Float3 edge :
       {primitive.x_axis * primitive.half_size.x, primitive.y_axis * primitive.half_size.y,
        primitive.z_axis * primitive.half_size.z}) {
    const Float3 flat{edge.x, edge.y, 0};
    if (dot(flat, flat) > dot(longest, longest)) longest = flat;
  }
  const Float3 x =
      length_of(longest) > 1e-6F ? longest * (1 / length_of(longest)) : Float3{1, 0, 0};
  const Float3 y{-x.y, x.x, 0};
  const auto half = [&](Float3 axis) {
    return std::max(primitive.reach_along(axis) - primitive.radius, 0.0F);
  };
  return {{primitive.centre.x, primitive.centre.y, 0},
          x,
          y,
          {0, 0, 1},
          {half(x), half(y), 1e9F},
          primitive.radius};
}

Shape moved(const Shape& shape, const Eigen::Isometry3d& pose) {
  if (const Box* box = std::get_if<Box>(&shape))
    return Box{box->min_m, box->max_m, pose * box->pose};
  if (const Sphere* sphere = std::get_if<Sphere>(&shape))
    return Sphere{pose * sphere->centre_m, sphere->radius_m};
  const auto& capsule = std::get<Capsule>(shape);
  return Capsule{pose * capsule.from_m, pose * capsule.to_m, capsule.radius_m};
}

void encode(const Eigen::Isometry3d& pose, host::ByteWriter& out) {
  put_numbers(pose.affine(), out);
}

Eigen::Isometry3d decode_pose(host::ByteReader& in) {
  Eigen::Isometry3d pose = Eigen::Isometry3d::Identity();
  pose.affine() = take_numbers<3, 4>(in);
  return pose;
}

void encode(const Shape& shape, host::ByteWriter& out) {
  out.varint(shape.index());
  if (const Box* box = std::get_if<Box>(&shape)) {
    put_numbers(box->min_m, out);
    put_numbers(box->max_m, out);
    encode(box->pose, out);
  } else if (const Sphere* sphere = std::get_if<Sphere>(&shape)) {
    put_numbers(sphere->centre_m, out);
    put_numbers(Number(sphere->radius_m), out);
  } else {
    const auto& capsule = std::get<Capsule>(shape);
    put_numbers(capsule.from_m, out);
    put_numbers(capsule.to_m, out);
    put_numbers(Number(capsule.radius_m), out);
  }
}

Shape decode_shape(host::ByteReader& in) {
  switch (in.varint()) {
    case 0:
      return Box{take_numbers<3>(in), take_numbers<3>(in), decode_pose(in)};
    case 1:
      return Sphere{take_numbers<3>(in), take_numbers<1>(in)[0]};
    case 2:
      return Capsule{take_numbers<3>(in), take_numbers<3>(in), take_numbers<1>(in)[0]};
    default:
      throw host::Malformed("a shape is of no known kind");
  }
}

}  // namespace gpblox

#pragma once

#include "gpblox/shapes.hpp"
#include "host/layers/bytes.hpp"
#include "kernels/obstacles/primitive.hpp"

namespace gpblox {

/// In units of `unit_m`. Throws InputError unless the shape is finite, in order and rigidly placed.
kernels::Primitive primitive_of(const Shape& shape, double unit_m);
/// As a 2-D map sees it from above: upright, and of no end along z.
kernels::Primitive flattened(const kernels::Primitive& primitive);

Shape moved(const Shape& shape, const Eigen::Isometry3d& pose);

// The decoders throw host::Malformed.

void encode(const Eigen::Isometry3d& pose, host::ByteWriter& out);
Eigen::Isometry3d decode_pose(host::ByteReader& in);
void encode(const Shape& shape, host::ByteWriter& out);
Shape decode_shape(host::ByteReader& in);

}  // namespace gpblox

#include "engine/src/map/fixtures.hpp"

#include <set>

#include "gpblox/error.hpp"

namespace gpblox {

FixtureId Fixtures::add(const Shape& shape) {
  const kernels::Primitive primitive = primitive_of(shape, voxel_m_);
  if (!is_on_grid(primitive.centre))
    throw InputError("the fixture is off the grid; is it in metres?");
  primitives_.push_back(is_planar_ ? flattened(primitive) : primitive);
  shapes_.emplace(++last_, shape);
  return last_;
}

void Fixtures::remove(FixtureId id) {
  const auto found = shapes_.find(id);
  if (found == shapes_.end())
    throw InputError("the map has no fixture " + std::to_string(id) + "; fixtures() lists them");
  primitives_.erase(primitives_.begin() + std::distance(shapes_.begin(), found));
  shapes_.erase(found);
}

Fixtures Fixtures::moved(const Eigen::Isometry3d& pose) const {
  Fixtures result = *this;
  result.shapes_.clear();
  result.primitives_.clear();
  for (const auto& [id, shape] : shapes_) {
    result.last_ = id - 1;
    result.add(gpblox::moved(shape, pose));
  }
  result.last_ = last_;
  return result;
}

void Fixtures::unite(const Fixtures& other) {
  const auto bytes_of = [](const Shape& shape) {
    host::ByteWriter out;
    gpblox::encode(shape, out);
    return out.bytes();
  };
  std::set<std::string> known;
  for (const auto& [id, shape] : shapes_) known.insert(bytes_of(shape));
  for (const auto& [id, shape] : other.shapes_) {
    if (known.count(bytes_of(shape)) == 0) add(shape);
  }
}

void Fixtures::encode(host::ByteWriter& out) const {
  out.varint(shapes_.size());
  FixtureId previous = 0;
  for (const auto& [id, shape] : shapes_) {
    out.varint(id - std::exchange(previous, id) - 1);
    gpblox::encode(shape, out);
  }
  out.varint(last_ - previous);
}

void Fixtures::decode(host::ByteReader& in) try {
  const auto skip_removed = [&] {
    const std::uint64_t count = in.varint();
    if (count >> 32 != 0) throw host::Malformed("a fixture's id is out of range");
    last_ += count;
  };
  for (std::size_t left = in.count(34); left > 0; --left) {
    skip_removed();
    add(decode_shape(in));
  }
  skip_removed();
} catch (const InputError& error) {
  throw host::Malformed(error.what());
}

}  // namespace gpblox

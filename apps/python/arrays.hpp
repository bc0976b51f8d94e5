// Points from NumPy arrays, and results as arrays over the vectors that hold them.
#pragma once

#include "apps/python/bindings.hpp"

namespace gpblox::python {

using PointArray = py::array_t<double, py::array::c_style | py::array::forcecast>;

inline Points points_in(const PointArray& array) {
  if (array.ndim() < 1 || array.ndim() > 2 || array.shape(array.ndim() - 1) != 3) {
    throw InputError("points must have the shape (N, 3) or (3,)");
  }
  return {reinterpret_cast<const Eigen::Vector3d*>(array.data()),
          static_cast<std::size_t>(array.size() / 3)};
}

struct Field {
  const char* name;
  const char* format;
  std::size_t offset;
};

template <class Record>
py::array records(std::vector<Record> values, std::initializer_list<Field> fields) {
  py::list names, formats, offsets;
  for (const Field& field : fields) {
    names.append(field.name);
    formats.append(field.format);
    offsets.append(field.offset);
  }
  const auto count = static_cast<py::ssize_t>(values.size());
  return adopt(std::move(values), py::dtype(names, formats, offsets, sizeof(Record)), {count});
}

#define GPBLOX_FIELD(Record, name, format) \
  Field { #name, format, offsetof(Record, name) }

template <class Value, class Stored>
py::array plain_array(std::vector<Stored> values) {
  std::vector<py::ssize_t> shape{static_cast<py::ssize_t>(values.size())};
  if constexpr (sizeof(Stored) > sizeof(Value)) shape.push_back(sizeof(Stored) / sizeof(Value));
  return adopt(std::move(values), py::dtype::of<Value>(), shape);
}

}  // namespace gpblox::python

#include "engine/src/batch_data.hpp"
#include "gpblox/error.hpp"
#include "host/layers/layers.hpp"

namespace gpblox {

std::size_t Batch::points() const { return data_->statistics.geometry.cells.size(); }
ReturnCounts Batch::returns() const { return data_->returns; }

Batch Batch::scaled(double factor) const {
  if (!(factor >= 1e-4 && factor <= 1e4))
    throw InputError("a batch's factor must be from 0.0001 to 10000");
  if (factor == 1) return *this;
  auto data = std::make_shared<Data>(*data_);
  data->statistics = host::scaled(std::move(data->statistics), factor);
  data->frames *= factor;
  return Batch(std::move(data));
}

Batch Batch::inverse() const {
  auto data = std::make_shared<Data>(*data_);
  data->statistics = host::negated(std::move(data->statistics));
  data->frames = -data->frames;
  return Batch(std::move(data));
}

}  // namespace gpblox

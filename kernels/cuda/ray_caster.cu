#include "kernels/cuda/launch.cuh"
#include "kernels/cuda/ray_caster.hpp"

namespace gpblox::kernels::cuda {

struct RayRound {
  const Ray* rays;  ///< Null in the first round.
  const Prediction* answers;
  int count;
  Ray* next_rays;
  Double3* next_positions;
  int* next_count;
  Reading* hits;
};

namespace {

/// The `Points` of one ray, which takes several steps in each block.
class RayPoints {
 public:
  __device__ explicit RayPoints(const LayerView& layer) : layer_(layer) {}

  __device__ BlockSigns signs_of(Int3 key) {
    if (key != key_) {
      const DeviceBlock* block = layer_.blocks.find(key_ = key);
      signs_ = block == nullptr ? BlockSigns{} : BlockSigns{block->active, block->negative};
    }
    return signs_;
  }
  __device__ PointSums sums_at(Int3 point) const { return layer_.sums_at(point); }

 private:
  const LayerView& layer_;
  Int3 key_{INT32_MAX, INT32_MAX, INT32_MAX};
  BlockSigns signs_;
};

}  // namespace

/// A thread per ray. Those that go on are packed for the next round.
__global__ void advance_rays(RayView view, LayerView layer, RayRound round) {
  const int i = thread_in_grid();
  if (i >= round.count) return;
  Ray ray;
  if (round.rays == nullptr) {
    ray = view.ray_at(i % view.width, i / view.width, 0, view.range);
    round.hits[i] = Reading::unknown();
  } else {
    ray = round.rays[i];
    const Prediction at = round.answers[i];
    if (ray.step(at, view.max_variance)) round.hits[ray.pixel] = ray.hit(at, view.calibration);
  }
  RayPoints points(layer);
  ray.walk(points, view.pose);
  if (ray.has_ended()) return;
  const int place = atomicAdd(round.next_count, 1);
  round.next_rays[place] = ray;
  round.next_positions[place] = ray.position(view.pose);
}

void RayCaster::start(const RayView& view, Reading* out) {
  view_ = view;
  left_ = view.pixels();
  out_ = out != nullptr ? out : hits_.reserve(left_);
  round_ = 0;
  for (DeviceBuffer<Ray>& rays : rays_) rays.reserve(left_);
  positions_.reserve(left_);
}

Positions RayCaster::advance(const LayerView& layer, const Prediction* answers) {
  stream_.fill_bytes(count_.reserve(1), 0, 1);
  launch(
      stream_, covering(left_), advance_rays, view_, layer,
      RayRound{round_ == 0 ? nullptr : rays_[round_ % 2].data(), answers, static_cast<int>(left_),
               rays_[(round_ + 1) % 2].data(), positions_.data(), count_.data(), out_});
  ++round_;
  stream_.copy(count_on_host_.reserve(1), count_.data(), 1);
  stream_.synchronize();
  left_ = static_cast<std::size_t>(*count_on_host_.data());
  return {positions_.data(), left_, sizeof(Double3), false, true};
}

Span<const Reading> RayCaster::hits() {
  stream_.copy(hits_on_host_.reserve(view_.pixels()), out_, view_.pixels());
  stream_.synchronize();
  return {hits_on_host_.data(), view_.pixels()};
}

}  // namespace gpblox::kernels::cuda

#include "host/exec/cpu/ray_fill.hpp"

#include "kernels/portable.hpp"

namespace gpblox::host {
namespace {

/// A chord of this many voxels, over which the normal turns by no more than 10°, is within a
/// fiftieth of a voxel of its arc.
constexpr float kSmoothChord = 0.9F;
constexpr float kLeastCosine = 0.985F;

/// No hole or thing that the map can hold fits between hits that are so many voxels apart.
constexpr float kLongestChord = 1.2F;

}  // namespace

std::optional<RayGuess> hit_between(const RayHit* image, const kernels::RayView& view, int u, int v,
                                    int stride) {
  const int across = u & stride;
  const int down = v & stride;
  if (u + across >= view.width || v + down >= view.height) return std::nullopt;
  const RayHit* const own = image + (std::ptrdiff_t{v} * view.width + u);
  const auto du = static_cast<float>(2 * across) / view.camera.fx;
  const auto dv = static_cast<float>(2 * down) / view.camera.fy;
  const float per_voxel2 = 1 / (view.calibration.voxel_m * view.calibration.voxel_m);

  RayHit sum{0, 0, Eigen::Vector3f::Zero(), own[-down * view.width - across].label};
  bool is_smooth = true;
  const int pairs = across != 0 && down != 0 ? 2 : 1;
  for (int pair = 0; pair < pairs; ++pair) {
    const int offset = down * view.width + (pair == 0 ? across : -across);
    const RayHit& a = own[-offset];
    const RayHit& b = own[offset];
    const float deeper = a.depth_m - b.depth_m;
    const float chord2 =
        (a.depth_m * b.depth_m * (du * du + dv * dv) + deeper * deeper) * per_voxel2;
    if (!(chord2 <= kLongestChord * kLongestChord && a.label == sum.label && b.label == sum.label))
      return std::nullopt;
    is_smooth &=
        kernels::all(chord2 <= kSmoothChord * kSmoothChord, a.normal.dot(b.normal) >= kLeastCosine);
    // On a plane, it is the inverse of the depth that changes evenly.
    sum.depth_m += (a.depth_m + b.depth_m) / (a.depth_m * b.depth_m);
    sum.variance_m2 += a.variance_m2 + b.variance_m2;
    sum.normal += a.normal + b.normal;
  }
  const auto count = static_cast<float>(2 * pairs);
  return RayGuess{
      {count / sum.depth_m, sum.variance_m2 / count, sum.normal.normalized(), sum.label},
      is_smooth};
}

}  // namespace gpblox::host

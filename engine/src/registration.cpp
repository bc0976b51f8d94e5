// Like sampling, this uses only correctly rounded operations, so a batch is the same everywhere.
#include "engine/src/registration.hpp"

#include "engine/src/return_filters.hpp"
#include "engine/src/vectors.hpp"
#include "gpblox/error.hpp"
#include "kernels/grid_index.hpp"
#include "kernels/sampling/training_value.hpp"

namespace gpblox {
namespace {

using kernels::ColorSums;
using kernels::Float3;
using kernels::Int3;

void require_host(bool on_device, const char* field) {
  if (on_device) throw InputError(std::string(field) + " needs a frame in host memory");
}

Float3 placed(const kernels::GridPose& pose, Float3 point) {
  return pose.position + pose.x_axis * point.x + pose.y_axis * point.y + pose.z_axis * point.z;
}

/// Calls `visit(column, row, point)` for each return that is in range, in voxels from the camera.
template <class Visit>
void for_each_return(const kernels::DepthJob& job, Visit visit) {
  const kernels::Pinhole& k = job.camera;
  for (int v = 0; v < job.depth.height; ++v) {
    for (int u = 0; u < job.depth.width; ++u) {
      const float raw = raw_depth(job, u, v);
      if (!(raw >= job.min_depth && raw <= job.max_depth) || raw == 0xFFFF) continue;
      const Float3 ray{(static_cast<float>(u) - k.cx) / k.fx, (static_cast<float>(v) - k.cy) / k.fy,
                       1};
      visit(u, v, ray * (raw / job.units_per_voxel));
    }
  }
}

/// Which of a depth image's returns another camera sees, and where.
class SideView {
 public:
  SideView(const kernels::DepthJob& job, const SideCamera& side, int width, int height)
      : pose_(grid_pose_of(side.depth_from_camera, job.voxel_m)),
        camera_(pinhole_of(side.camera, {nullptr, width, height, 0, false})),
        width_(static_cast<float>(width)),
        height_(static_cast<float>(height)),
        // A cell is no smaller than a depth pixel, so that a surface leaves none uncovered.
        cells_per_pixel_(std::min(std::abs(job.camera.fx / camera_.fx), 1.0F)),
        columns_(static_cast<int>(width_ * cells_per_pixel_) + 2),
        nearest_(kernels::index_of(0, static_cast<int>(height_ * cells_per_pixel_) + 2, columns_),
                 HUGE_VALF) {
    for_each_return(job, [&](int /*column*/, int /*row*/, Float3 point) {
      const std::optional<Float3> at = project(point);
      for (int corner = 0; at && corner < 4; ++corner) {
        const Int3 step = kernels::cube_corner(corner);
        float& nearest = nearest_[cell_of(*at, static_cast<float>(step.x) - 0.5F,
                                          static_cast<float>(step.y) - 0.5F)];
        nearest = std::min(nearest, at->z);
      }
    });
  }

  /// Null if the point is out of view, or hidden.
  template <class Pixel>
  const Pixel* look_up(const kernels::Raster& image, Float3 point) const {
    constexpr float kSameSurface = 1.04F;
    const std::optional<Float3> at = project(point);
    if (!at || at->z > kSameSurface * nearest_[cell_of(*at, 0, 0)]) return nullptr;
    return image.row<Pixel>(static_cast<int>(at->y)) + static_cast<int>(at->x);
  }

 private:
  /// From the image's corner, and the depth.
  std::optional<Float3> project(Float3 point) const {
    const Float3 from = point - pose_.origin.cast<float>() - pose_.position;
    const float z = dot(from, pose_.z_axis);
    const Float3 at{dot(from, pose_.x_axis) / z * camera_.fx + camera_.cx + 0.5F,
                    dot(from, pose_.y_axis) / z * camera_.fy + camera_.cy + 0.5F, z};
    if (z > 0 && at.x >= 0 && at.x < width_ && at.y >= 0 && at.y < height_) return at;
    return std::nullopt;
  }

  std::size_t cell_of(Float3 at, float right, float down) const {
    return kernels::index_of(static_cast<int>(at.x * cells_per_pixel_ + right),
                             static_cast<int>(at.y * cells_per_pixel_ + down), columns_);
  }

  kernels::GridPose pose_;
  kernels::Pinhole camera_;
  float width_, height_, cells_per_pixel_;
  int columns_;
  std::vector<float> nearest_;
};

/// Gives the corners of each voxel the mean colour of the returns in it.
class Painter {
 public:
  explicit Painter(const kernels::GridPose& pose) : pose_(pose) {}

  void add(Float3 from_sensor, Rgb color) {
    const Int3 low = pose_.origin + nearest_point(placed(pose_, from_sensor).cast<double>() -
                                                  kernels::Double3{0.5, 0.5, 0.5});
    const std::uint32_t number = index_.insert(low);
    if (number == voxels_.size()) voxels_.push_back({low, {}});
    ColorSums& sums = voxels_[number].second;
    sums = {sums.weight + 1, sums.red + color.red, sums.green + color.green,
            sums.blue + color.blue};
  }

  void write(kernels::BlockList<ColorSums>& out) const {
    kernels::GridIndex index;
    std::vector<std::array<ColorSums, kernels::kBlockPoints>> cells;
    for (const auto& [low, sums] : voxels_) {
      const auto mean = [count = sums.weight](std::int64_t sum) {
        return (sum + count / 2) / count;
      };
      for (int corner = 0; corner < 8; ++corner) {
        const Int3 point = low + kernels::cube_corner(corner);
        const std::uint32_t number = index.insert(kernels::block_of(point));
        if (number == cells.size()) {
          cells.emplace_back();
          out.blocks.push_back({kernels::block_of(point), 0});
        }
        out.blocks[number].mask |= kernels::only(kernels::bit_of(point));
        ColorSums& cell = cells[number][static_cast<std::size_t>(kernels::bit_of(point))];
        cell = {cell.weight + 1, cell.red + mean(sums.red), cell.green + mean(sums.green),
                cell.blue + mean(sums.blue)};
      }
    }
    for (const auto& block : cells)
      std::copy_if(block.begin(), block.end(), std::back_inserter(out.cells),
                   [](const ColorSums& cell) { return cell.weight != 0; });
  }

 private:
  kernels::GridPose pose_;
  kernels::GridIndex index_;
  std::vector<std::pair<Int3, ColorSums>> voxels_;
};

/// By a rotation vector. The tangent's series is good to a thousandth up to a radian.
Float3 turned(Float3 point, Float3 turn) {
  const auto cross = [](Float3 a, Float3 b) {
    return Float3{a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
  };
  const float half_squared = dot(turn, turn) / 4;
  const Float3 tangent =
      turn * (0.5F * (1 + half_squared * (1.0F / 3 + half_squared * (2.0F / 15))));
  const Float3 aside = cross(tangent, point);
  return point + (aside + cross(tangent, aside)) * (2 / (1 + dot(tangent, tangent)));
}

Float3 point_at(const kernels::CloudJob& job, int i) {
  const auto* xyz = job.points.row<float>(i);
  return {xyz[0], xyz[1], xyz[2]};
}

}  // namespace

void register_job(const DepthFrame& frame, kernels::DepthJob& job, RegisteredData& data) {
  if (frame.color_camera && job.color.data != nullptr) {
    require_host(job.depth.on_device || job.color.on_device, "color_camera");
    job.color = {};
  }
  if (!frame.label_camera || job.labels.data == nullptr) return;
  require_host(job.depth.on_device || job.labels.on_device, "label_camera");
  const SideView view(job, *frame.label_camera, job.labels.width, job.labels.height);
  const int width = job.depth.width;
  data.labels.resize(kernels::index_of(0, job.depth.height, width));
  for_each_return(job, [&](int u, int v, Float3 point) {
    if (const auto* label = view.look_up<Label>(job.labels, point))
      data.labels[kernels::index_of(u, v, width)] = *label;
  });
  job.labels = {data.labels.data(), width, job.depth.height,
                sizeof(Label) * static_cast<std::size_t>(width), false};
}

void register_job(const PointCloud& cloud, kernels::CloudJob& job, RegisteredData& data) {
  if (cloud.colors != nullptr) require_host(job.points.on_device, "colors");
  const Sweep& sweep = cloud.sweep;
  if (sweep.offsets_s == nullptr) return;
  require_host(job.points.on_device, "sweep");
  if (!sweep.velocity_m_s.allFinite() || !sweep.spin_rad_s.allFinite())
    throw InputError("the sweep's velocity or spin holds NaN or infinity");
  const Float3 velocity = plain(sweep.velocity_m_s).cast<float>();
  const Float3 spin = plain(sweep.spin_rad_s).cast<float>();
  data.points.reserve(3 * cloud.size);
  for (int i = 0; i < job.size(); ++i) {
    Float3 point = point_at(job, i);
    const float offset = sweep.offsets_s[i];
    if (dot(spin, spin) * offset * offset > 1)
      throw InputError(
          "the sweep turns by over a radian; give its offsets in seconds from the pose");
    if (length_of(point) * job.voxels_per_metre >= kLeastRange)
      point = turned(point, spin * offset) + velocity * offset;
    data.points.insert(data.points.end(), {point.x, point.y, point.z});
  }
  job.points = {data.points.data(), 1, job.size(), 3 * sizeof(float), false};
}

void add_own_colors(const DepthFrame& frame, const kernels::DepthJob& job,
                    kernels::Statistics& out) {
  if (!frame.color_camera || frame.color.data == nullptr) return;
  const kernels::Raster image = raster_of(frame.color);
  const SideView view(job, *frame.color_camera, image.width, image.height);
  Painter painter(job.pose);
  for_each_return(job, [&](int /*column*/, int /*row*/, Float3 point) {
    if (const auto* color = view.look_up<Rgb>(image, point)) painter.add(point, *color);
  });
  painter.write(out.color);
}

void add_own_colors(const PointCloud& cloud, const kernels::CloudJob& job,
                    kernels::Statistics& out) {
  if (cloud.colors == nullptr) return;
  Painter painter(job.pose);
  for (int i = 0; i < job.size(); ++i) {
    const Float3 point = point_at(job, i) * job.voxels_per_metre;
    const float range = length_of(point);
    if (range > job.min_range && range <= job.max_range) painter.add(point, cloud.colors[i]);
  }
  painter.write(out.color);
}

}  // namespace gpblox

// The passes of surface/marching.hpp, with a thread per row.
#include "kernels/cuda/launch.cuh"
#include "kernels/cuda/marcher.hpp"
#include "kernels/cuda/primitives.hpp"

namespace gpblox::kernels::cuda {

struct SurfaceView {
  const Double3* vertices;
  const Triangle* triangles;
  SurfaceSize size;
  const Prediction* looks;
  std::uint64_t* places;  ///< Of the triangles that are sure, with their number at the end.
};

namespace {

/// The grid has a block for each brick.
__device__ Marching::Row own_row(const Marching& marching) {
  return {blockIdx.x, thread_in_block() % marching.side(), thread_in_block() / marching.side()};
}

}  // namespace

/// A block per brick. Each point takes the mean of the leaf that its nearest grid point is in.
__global__ void fill_bricks(Marching marching, LayerView layer, LatticeModel model, bool planar,
                            float* values) {
  const int side = marching.side();
  const int steps = marching.subdivisions;
  const Int3 first = first_point(marching.bricks[blockIdx.x].block);
  for (int i = thread_in_block(); i < side * side * side; i += static_cast<int>(blockDim.x)) {
    const int sheet = i / (side * side);
    const Int3 at{i % side, i / side % side, planar ? 0 : sheet};
    const Int3 raised = at + splat(steps / 2);
    const Int3 nearest{raised.x / steps, raised.y / steps, raised.z / steps};
    const Int3 step = block_of(nearest);
    const std::uint32_t owner =
        marching.links[blockIdx.x][static_cast<std::size_t>(step.x | step.y << 1 | step.z << 2)];
    const bool is_wanted = owner != kNoBrick && !(planar && sheet > 1) &&
                           (marching.bricks[owner].wanted & only(bit_of(nearest))) != 0;
    const LayerView::Route route = is_wanted ? layer.route(first + nearest) : LayerView::Route{};
    values[index_of(i, static_cast<int>(blockIdx.x), side * side * side)] =
        route.has_leaf ? model.mean_at(route.slot, (first - route.corner) * steps + at) : NAN;
  }
}

__global__ void find_signs(Marching marching) {
  marching.find_signs(marching.number_of(own_row(marching)));
}

__global__ void find_crossings(Marching marching) { marching.find_crossings(own_row(marching)); }

__global__ void write_surface(Marching marching, Double3* vertices, Triangle* triangles) {
  marching.write(own_row(marching), vertices, triangles);
}

__global__ void judge_triangles(SurfaceView surface, float max_variance) {
  const auto i = static_cast<std::size_t>(thread_in_grid());
  if (i >= surface.size.triangles) return;
  bool is_kept = true;
  for (std::size_t corner = 0; corner < 3; ++corner)
    is_kept = is_kept && is_sure(surface.looks[surface.triangles[i][corner]], max_variance);
  surface.places[i] = is_kept ? 1 : 0;
}

/// A thread per vertex and per triangle.
__global__ void write_mesh(SurfaceView surface, Calibration calibration, VertexReading* vertices,
                           std::uint32_t first_vertex, Triangle* triangles) {
  const auto i = static_cast<std::size_t>(thread_in_grid());
  if (i < surface.size.vertices) {
    const Prediction look = surface.looks[i];
    vertices[i] = {(surface.vertices[i] * static_cast<double>(calibration.voxel_m)).cast<float>(),
                   normal_of(look), variance_m2(look, calibration)};
  }
  if (i >= surface.size.triangles || surface.places[i] == surface.places[i + 1]) return;
  const Triangle& corners = surface.triangles[i];
  triangles[surface.places[i]] = {first_vertex + corners[0], first_vertex + corners[1],
                                  first_vertex + corners[2]};
}

SurfaceSize Marcher::march(const LayerView& layer, const LatticeModel& model,
                           const LatticeJob& lattice) {
  const int side = lattice.subdivisions * kBlockSide;
  bricks_ = lattice.bricks.size();
  rows_per_brick_ = index_of(0, side, side);
  const std::size_t rows = bricks_ * rows_per_brick_;
  if (rows == 0) return size_ = {};
  const auto [bricks, links, cases] =
      parcel_.send(stream_, lattice.bricks, lattice.links, Span<const CubeCase>(cube_cases()));
  float* const values = values_.reserve(rows * static_cast<std::size_t>(side));
  const Marching marching{bricks,
                          links,
                          cases,
                          lattice.subdivisions,
                          values,
                          signs_.reserve(rows),
                          crossings_.reserve(rows),
                          starts_.reserve(rows + 1)};
  const Shape by_row{static_cast<int>(bricks_), side * side};
  launch(stream_, {by_row.blocks, min(side * side * side, 256)}, fill_bricks, marching, layer,
         model, lattice.planar, values);
  launch(stream_, by_row, find_signs, marching);
  launch(stream_, by_row, find_crossings, marching);
  const std::uint64_t totals = sum_starts(rows);
  size_ = {totals & 0xFFFFFFFFU, totals >> 32};
  launch(stream_, by_row, write_surface, marching, vertices_.reserve(size_.vertices),
         triangles_.reserve(size_.triangles));
  return size_;
}

void Marcher::fetch(Double3* vertices, Triangle* triangles, std::uint32_t* ends) {
  stream_.copy(vertices_on_host_.reserve(size_.vertices), vertices_.data(), size_.vertices);
  stream_.copy(triangles_on_host_.reserve(size_.triangles), triangles_.data(), size_.triangles);
  stream_.copy_rows(ends_on_host_.reserve(bricks_), starts_.data() + rows_per_brick_,
                    rows_per_brick_ * sizeof(std::uint64_t), sizeof(std::uint64_t), bricks_);
  stream_.synchronize();
  std::copy_n(vertices_on_host_.data(), size_.vertices, vertices);
  std::copy_n(triangles_on_host_.data(), size_.triangles, triangles);
  for (const std::uint64_t end : Span(ends_on_host_.data(), bricks_))
    *ends++ = static_cast<std::uint32_t>(end >> 32);
}

void Marcher::leave(const Prediction* looks, MeshTarget& to) {
  const SurfaceView surface{vertices_.data(), triangles_.data(), size_, looks,
                            starts_.reserve(size_.triangles + 1)};
  launch(stream_, covering(size_.triangles), judge_triangles, surface, to.max_variance);
  const SurfaceSize before = to.used;
  to.used = {before.vertices + size_.vertices, before.triangles + sum_starts(size_.triangles)};
  if (to.used.vertices > to.vertices.size() || to.used.triangles > to.triangles.size()) return;
  launch(stream_, covering(std::max(size_.vertices, size_.triangles)), write_mesh, surface,
         to.calibration, to.vertices.data() + before.vertices,
         static_cast<std::uint32_t>(before.vertices), to.triangles.data() + before.triangles);
  stream_.synchronize();
}

std::uint64_t Marcher::sum_starts(std::size_t count) {
  stream_.fill_bytes(starts_.data() + count, 0, 1);
  sum_before(stream_, starts_.data(), static_cast<int>(count + 1), scratch_);
  stream_.copy(total_.reserve(1), starts_.data() + count, 1);
  stream_.synchronize();
  return *total_.data();
}

}  // namespace gpblox::kernels::cuda

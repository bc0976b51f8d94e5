#include "engine/src/mesh/marching_cubes.hpp"

#include <numeric>

namespace gpblox {

using kernels::Marching;

namespace {

std::vector<kernels::BrickLinks> links_of(const Lattice& lattice) {
  static_assert(kernels::kNoBrick == kernels::GridIndex::kAbsent);
  std::vector<kernels::BrickLinks> links(lattice.bricks.size());
  host::for_each_index(links.size(), [&](std::size_t brick) {
    for (int i = 0; i < 8; ++i) {
      links[brick][static_cast<std::size_t>(i)] =
          lattice.index.find(lattice.bricks[brick].block + kernels::cube_corner(i));
    }
  });
  return links;
}

/// `end_of(brick)` is where its triangles end.
template <class EndOf>
void list_blocks(const Lattice& lattice, EndOf end_of, Surface& surface) {
  for (std::size_t brick = 0, before = 0; brick < lattice.bricks.size(); ++brick) {
    const std::size_t end = end_of(brick);
    if (end > std::exchange(before, end))
      surface.blocks.emplace_back(lattice.bricks[brick].block, end);
  }
}

/// With the side known, the loops unroll, and which brick holds a neighbour is known for each row.
template <int kSubdivisions, class Work>
void for_each_row_of(Marching marching, std::uint32_t brick, Work work) {
  constexpr int kSide = kSubdivisions * kernels::kBlockSide;
  marching.subdivisions = kSubdivisions;
  for (int z = 0; z < kSide; ++z) {
    for (int y = 0; y < kSide - 1; ++y) work(marching, Marching::Row{brick, y, z});
    work(marching, Marching::Row{brick, kSide - 1, z});
  }
}

}  // namespace

Surface march_cubes(const Lattice& lattice) {
  const std::vector<kernels::BrickLinks> links = links_of(lattice);
  const std::size_t rows_per_brick = kernels::index_of(0, lattice.side(), lattice.side());
  const std::size_t rows = links.size() * rows_per_brick;
  host::RawVector<kernels::RowSigns> signs(rows);
  host::RawVector<kernels::RowCrossings> crossings(rows);
  host::RawVector<std::uint64_t> starts(rows + 1);
  const Marching all{lattice.bricks.data(), links.data(),          kernels::cube_cases().data(),
                     lattice.subdivisions,  lattice.values.data(), signs.data(),
                     crossings.data(),      starts.data()};
  const auto for_each_row = [&](auto work) {
    using Work = decltype(work);
    constexpr std::array kBySubdivisions{for_each_row_of<1, Work>, for_each_row_of<2, Work>,
                                         for_each_row_of<3, Work>, for_each_row_of<4, Work>};
    const auto visit = kBySubdivisions[static_cast<std::size_t>(lattice.subdivisions - 1)];
    tbb::parallel_for(std::uint32_t{0}, static_cast<std::uint32_t>(links.size()),
                      [&](auto brick) { visit(all, brick, work); });
  };
  for_each_row([](const Marching& it, Marching::Row row)
                   GPBLOX_INLINE_LAMBDA { it.find_signs(it.number_of(row)); });
  for_each_row([](const Marching& it, Marching::Row row)
                   GPBLOX_INLINE_LAMBDA { it.find_crossings(row); });
  starts.back() = 0;
  std::exclusive_scan(starts.begin(), starts.end(), starts.begin(), std::uint64_t{0});

  Surface surface;
  surface.vertices.resize(starts.back() & 0xFFFFFFFFU);
  surface.triangles.resize(starts.back() >> 32);
  for_each_row([&](const Marching& it, Marching::Row row) GPBLOX_INLINE_LAMBDA {
    it.write(row, surface.vertices.data(), surface.triangles.data());
  });
  list_blocks(
      lattice, [&](std::size_t brick) { return starts[(brick + 1) * rows_per_brick] >> 32; },
      surface);
  return surface;
}

kernels::SurfaceSize march_on_device(host::Layer& layer, const Lattice& lattice) {
  solve_leaves_of(lattice, layer);
  const std::vector<kernels::BrickLinks> links = links_of(lattice);
  return layer.current_device().march(
      {lattice.bricks, links, lattice.subdivisions, lattice.planar});
}

Surface fetch_surface(host::Layer& layer, const Lattice& lattice) {
  const kernels::SurfaceSize size = march_on_device(layer, lattice);
  Surface surface;
  if (size.vertices == 0) return surface;
  surface.vertices.resize(size.vertices);
  surface.triangles.resize(size.triangles);
  std::vector<std::uint32_t> ends(lattice.bricks.size());
  layer.current_device().fetch_surface(surface.vertices.data(), surface.triangles.data(),
                                       ends.data());
  list_blocks(
      lattice, [&](std::size_t brick) { return ends[brick]; }, surface);
  return surface;
}

}  // namespace gpblox

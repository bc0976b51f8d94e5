// Depth sampling. The arithmetic is that of kernels/sampling, compiled without FMA contraction, so
// a frame gives the same integers here as on the CPU.
#include "kernels/cuda/batch_output.cuh"
#include "kernels/cuda/depth_sampler.hpp"
#include "kernels/sampling/free_space.hpp"

namespace gpblox::kernels::cuda {
namespace {

struct TileArrays {
  float* noise;
  float* means;  ///< With a border of kTileBorder.
  Plane* planes;
  float* largest;  ///< Two ExtremeTables.
  float* smallest;
};

GPBLOX_PORTABLE int mean_stride(const DepthJob& job) {
  return job.tile_columns() + 2 * kTileBorder;
}

GPBLOX_PORTABLE int mean_index(const DepthJob& job, int column, int row) {
  return (row + kTileBorder) * mean_stride(job) + column + kTileBorder;
}

/// One thread block, with a thread per bin.
__global__ void measure_noise(DepthJob job, float* noise) {
  int* histogram = shared_memory<int>();
  histogram[thread_in_block()] = 0;
  __syncthreads();
  const int columns = NoiseProbe::columns(job);
  for (int i = thread_in_block(); i < columns * NoiseProbe::rows(job); i += NoiseProbe::kBins) {
    const int bin = NoiseProbe::bin(job, i % columns, i / columns);
    if (bin >= 0) atomicAdd(&histogram[bin], 1);
  }
  __syncthreads();
  if (thread_in_block() == 0) *noise = NoiseProbe::deviation(histogram);
}

/// A thread per tile, including the partial ones at the edges, whose pixels are only counted.
template <int kTile>
__global__ void average_tiles(DepthJob job, TileArrays tiles, OutputCounts* counts) {
  const int column = thread_in_grid() % divide_up(job.depth.width, kTile);
  const int row = thread_in_grid() / divide_up(job.depth.width, kTile);
  float q[kTile * kTile];
  int returns = 0;
  int used = 0;
  GPBLOX_UNROLL
  for (int i = 0; i < kTile * kTile; ++i) {
    const int u = column * kTile + i % kTile;
    const int v = row * kTile + i / kTile;
    const float raw = u < job.depth.width && v < job.depth.height ? raw_depth(job, u, v) : 0.0F;
    q[i] = inverse_depth(job, raw);
    returns += static_cast<int>(has_return(raw));
    used += static_cast<int>(is_usable(job, raw));
  }
  returns = warp_sum(returns);
  used = warp_sum(used);
  if (lane() == 0) {
    atomicAdd(&counts->used, used);
    atomicAdd(&counts->out_of_range, returns - used);
  }
  if (column >= job.tile_columns() || row >= job.tile_rows()) return;
  const float mean = tile_mean<kTile>(q, kTile, *tiles.noise);
  tiles.means[mean_index(job, column, row)] = mean;
  const int tile = row * job.tile_columns() + column;
  tiles.largest[tile] = tiles.smallest[tile] = ExtremeTable::base(mean);
}

/// A thread per tile fits its plane, and enters the points around its hit in the table.
__global__ void fit_planes(DepthJob job, TileArrays tiles, BlockTable table) {
  const int column = thread_in_grid() % job.tile_columns();
  const int row = thread_in_grid() / job.tile_columns();
  Plane plane{0, 0, 0};
  if (row < job.tile_rows()) {
    const float* mean = tiles.means + mean_index(job, column, row);
    plane = job.rule == TrainingRule::kPaper ? three_pixel_plane(mean, mean_stride(job))
                                             : fit_plane(mean, mean_stride(job), *tiles.noise);
    tiles.planes[thread_in_grid()] = plane;
  }
  // Most tiles hit the same point as the one before, and leave the table alone.
  const Int3 hit = hit_point(job, column, row, plane.q);
  const std::uint64_t code = plane.q > 0 ? table.encode(block_of(hit)) : 0;
  const bool same_block = __shfl_up_sync(kWholeWarp, code, 1) == code;
  const bool same_bit = __shfl_up_sync(kWholeWarp, bit_of(hit), 1) == bit_of(hit);
  if (code == 0 || (lane() > 0 && same_block && same_bit)) return;
  const Int3 low = hit - splat(job.reach);
  for_each_in_box(block_of(low), block_of(hit + splat(job.reach)), [&](Int3 block) {
    table.insert(block, cube(low - first_point(block), 2 * job.reach + 1));
  });
}

__device__ Sample sample_point(const DepthJob& job, const TileArrays& tiles, BlockMask block,
                               int bit) {
  if ((block.mask & only(bit)) == 0) return {};
  const Float3 point = job.pose.to_sensor(first_point(block.key) + offset_of(bit));
  const Projection at = project(job, point);
  const Plane plane = tiles.planes[tile_row(job, at) * job.tile_columns() + tile_column(job, at)];
  const float pixel = inverse_depth(job, raw_depth(job, at.column, at.row));
  const Observation seen = job.rule == TrainingRule::kPaper
                               ? paper_value(job, point.z, at, plane)
                               : robust_value(job, point.z, at, plane, pixel, *tiles.noise);
  Sample sample{};
  write_sample(job, at.column, at.row, seen, sample);
  return sample;
}

/// A warp per block of points. Only the device knows how many there are, so the grid strides.
__global__ void observe_blocks(DepthJob job, TileArrays tiles, BlockTable table, OutputView out) {
  for (int i = thread_in_grid() / kWarp; i < table.size(); i += threads_in_grid() / kWarp) {
    const BlockMask block = table.block(table.place_of(i));
    emit_block(out, block.key, sample_point(job, tiles, block, lane()),
               sample_point(job, tiles, block, lane() + kWarp));
  }
}

__global__ void build_extremes(ExtremeTable shape, TileArrays tiles, int level) {
  const int tile = thread_in_grid();
  if (tile >= shape.level_size()) return;
  const int step = 1 << (level - 1);
  const Squares below{(level - 1) * shape.level_size() + tile,
                      tile % shape.columns + step < shape.columns ? step : 0,
                      tile / shape.columns + step < shape.rows ? step * shape.columns : 0};
  tiles.largest[below.first + shape.level_size()] = below.largest(tiles.largest);
  tiles.smallest[below.first + shape.level_size()] = below.smallest(tiles.smallest);
}

/// Each lane judges one block of free-space cells. The warp then takes those that are partly clear
/// in turn, with two cells to a lane.
__global__ void find_free_space(DepthJob job, TileArrays tiles, Box blocks, OutputView out) {
  bool open = false;
  bool clear = false;
  if (thread_in_grid() < blocks.size()) {
    const Int3 key = blocks.at(thread_in_grid());
    const Footprint block = footprint_of(job, key * kFreeBlockSide, kFreeBlockSide);
    open = block.squares.smallest(tiles.smallest) < block.open_below;
    clear = open && block.squares.largest(tiles.largest) < block.clear_below;
    if (clear) emit_free_block(out, key, ~Mask{0}, crossing_of(job, key));
  }
  for_each_bit(__ballot_sync(kWholeWarp, static_cast<int>(open && !clear)), [&](int owner) {
    const Int3 key = blocks.at(thread_in_grid() - lane() + owner);
    const auto is_clear = [&](int bit) {
      const Footprint cell =
          footprint_of(job, key * kFreeBlockSide + offset_of(bit) * kFreeCellSide, kFreeCellSide);
      return cell.squares.largest(tiles.largest) < cell.clear_below;
    };
    const Mask cells = warp_mask(is_clear(lane()), is_clear(lane() + kWarp));
    if (lane() == 0 && cells != 0) emit_free_block(out, key, cells, crossing_of(job, key));
  });
}

}  // namespace

ReturnTally DepthSampler::sample(const DepthJob& job, Statistics& out) {
  DepthJob resident = job;
  resident.depth = to_device(stream_, job.depth, job.float_depth ? 4 : 2, depth_);
  resident.color = to_device(stream_, job.color, 3, color_);
  resident.labels = to_device(stream_, job.labels, 2, labels_);
  while (!attempt(resident)) {
  }
  return output_.read(contents_of(job), out);
}

/// Returns false, having made room, if the frame did not fit the table or the output.
bool DepthSampler::attempt(const DepthJob& job) {
  const ExtremeTable shape{job.tile_columns(), job.tile_rows()};
  const auto count = static_cast<std::size_t>(shape.level_size());
  const auto padded =
      static_cast<std::size_t>(mean_index(job, -kTileBorder, shape.rows + kTileBorder));
  const std::size_t levels = job.free_range > 0 ? static_cast<std::size_t>(shape.levels()) : 1;
  float* extremes = extremes_.reserve(2 * levels * count);
  const TileArrays tiles{noise_.reserve(1), means_.reserve(padded), planes_.reserve(count),
                         extremes, extremes + levels * count};
  const std::size_t words = 1 + BlockTable::words(table_bits_);
  std::uint64_t* memory = table_.reserve(words);
  const BlockTable table(memory, memory + 1, table_bits_, block_of(job.pose.origin));
  table_size_.reserve(1);

  const OutputView out = output_.begin(stream_);
  stream_.fill_bytes(tiles.means, 0, padded);
  stream_.fill_bytes(table_.data(), 0, words);
  launch(stream_, {1, NoiseProbe::kBins, NoiseProbe::kBins * sizeof(int)}, measure_noise, job,
         tiles.noise);
  const int with_partial =
      divide_up(job.depth.width, job.tile()) * divide_up(job.depth.height, job.tile());
  launch(stream_, covering(static_cast<std::size_t>(with_partial)),
         job.tile() == 4   ? average_tiles<4>
         : job.tile() == 2 ? average_tiles<2>
                           : average_tiles<1>,
         job, tiles, out.counts);
  launch(stream_, covering(count), fit_planes, job, tiles, table);
  launch(stream_, filling(stream_), observe_blocks, job, tiles, table, out);
  if (job.free_range > 0) {
    for (int level = 1; level < shape.levels(); ++level) {
      launch(stream_, covering(count), build_extremes, shape, tiles, level);
    }
    const Box blocks = view_bounds(job, min(job.max_depth / job.units_per_voxel, job.free_range));
    launch(stream_, covering(static_cast<std::size_t>(blocks.size())), find_free_space, job, tiles,
           blocks, out);
  }
  stream_.copy(table_size_.data(), table_.data(), 1);

  const bool output_fits = output_.finish(stream_);
  return BlockTable::fit(*table_size_.data(), table_bits_) && output_fits;
}

}  // namespace gpblox::kernels::cuda

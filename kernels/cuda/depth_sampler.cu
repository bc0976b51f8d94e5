// Depth sampling. The arithmetic is that of kernels/sampling, compiled without FMA contraction, so
// a frame gives the same integers here as on the CPU.
#include "kernels/cuda/depth_sampler.hpp"
#include "kernels/cuda/frame_output.cuh"
#include "kernels/sampling/free_space.hpp"
#include "kernels/sight/depth_tiles.hpp"

namespace gpblox::kernels::cuda {
namespace {

GPBLOX_PORTABLE int mean_stride(const DepthJob& job) {
  return job.tile_columns() + 2 * kTileBorder;
}

GPBLOX_PORTABLE int mean_index(const DepthJob& job, int column, int row) {
  return (row + kTileBorder) * mean_stride(job) + column + kTileBorder;
}

__device__ __forceinline__ PixelSample sample_point(const DepthWork& work, BlockMask block,
                                                    int bit) {
  const DepthJob& job = work.frame.surface;
  if ((block.mask & only(bit)) == 0) return {};
  const Float3 point = job.pose.to_sensor(first_point(block.key) + offset_of(bit));
  const Projection at = project(job, point);
  const Plane plane =
      work.tiles.planes[tile_row(job, at) * job.tile_columns() + tile_column(job, at)];
  const float pixel = inverse_depth(job, raw_depth(job, at.column, at.row));
  const Observation seen =
      job.rule == TrainingRule::kPaper
          ? paper_value(job, point.z, at, plane)
          : robust_value(job, point.z, at, plane, pixel, work.out.counts->noise[0]);
  Sample sample{};
  write_sample(job, at.column, at.row, seen, sample);
  return {sample, at.row * job.depth.width + at.column};
}

/// The image if it is in that memory, and else none.
Raster only_if(bool on_device, const Raster& image) {
  return image.on_device == on_device ? image : Raster{};
}

/// Gives samples the colours and labels of their pixels, which are rarely in the cache.
void look_up_pixels(const DepthJob& job, const int* pixels, Span<Sample> samples) {
  constexpr std::size_t kAhead = 16;
  const int width = job.depth.width;
  for (std::size_t i = 0; i < samples.size(); ++i) {
    const int later = pixels[std::min(i + kAhead, samples.size() - 1)];
    if (job.color.data != nullptr)
      __builtin_prefetch(beside<std::uint8_t, 3>(job, job.color, later % width, later / width));
    if (job.labels.data != nullptr)
      __builtin_prefetch(beside<std::uint16_t, 1>(job, job.labels, later % width, later / width));
    write_sample(job, pixels[i] % width, pixels[i] / width,
                 {samples[i].weight, samples[i].distance}, samples[i]);
  }
}

}  // namespace

/// A block for each of the two forms of the image, with a thread per bin.
__global__ void measure_noises(const DepthWork* __restrict__ work) {
  const DepthJob& job = blockIdx.x == 0 ? work->frame.surface : work->frame.whole;
  int* histogram = shared_memory<int>();
  histogram[thread_in_block()] = 0;
  __syncthreads();
  const int columns = NoiseProbe::columns(job);
  for (int i = thread_in_block(); i < columns * NoiseProbe::rows(job); i += NoiseProbe::kBins) {
    const int bin = NoiseProbe::bin(job, i % columns, i / columns);
    if (bin >= 0) atomicAdd(&histogram[bin], 1);
  }
  __syncthreads();
  if (thread_in_block() == 0)
    work->out.counts->noise[blockIdx.x] = NoiseProbe::deviation(histogram);
}

/// A thread per tile, including the partial ones at the edges, whose pixels are only counted.
template <int kTile>
__global__ void average_tiles(const DepthWork* __restrict__ work) {
  const DepthJob& job = work->frame.surface;
  const TileArrays& tiles = work->tiles;
  OutputCounts* const counts = work->out.counts;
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
  const float mean = tile_mean<kTile>(q, kTile, work->out.counts->noise[0]);
  tiles.means[mean_index(job, column, row)] = mean;
  const int tile = row * job.tile_columns() + column;
  tiles.largest[tile] = tiles.smallest[tile] = ExtremeTable::base(mean);
}

/// A thread per tile fits its plane, and enters the points around its hit in the table.
__global__ void fit_planes(const DepthWork* __restrict__ work) {
  const DepthJob& job = work->frame.surface;
  const TileArrays& tiles = work->tiles;
  const BlockTable& table = work->table;
  const int column = thread_in_grid() % job.tile_columns();
  const int row = thread_in_grid() / job.tile_columns();
  Plane plane{0, 0, 0};
  if (row < job.tile_rows()) {
    const float* mean = tiles.means + mean_index(job, column, row);
    plane = job.rule == TrainingRule::kPaper
                ? three_pixel_plane(mean, mean_stride(job))
                : fit_plane(mean, mean_stride(job), work->out.counts->noise[0]);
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

/// A warp per block of points. Only the device knows how many there are, so the grid strides.
__global__ void observe_blocks(const DepthWork* __restrict__ work) {
  const BlockTable& table = work->table;
  for (int i = warp_in_grid(); i < table.size(); i += threads_in_grid() / kWarp) {
    const BlockMask block = table.block(table.place_of(i));
    emit_block(work->out, block.key, sample_point(*work, block, lane()),
               sample_point(*work, block, lane() + kWarp));
  }
}

__global__ void build_extremes(const DepthWork* __restrict__ work, ExtremeTable shape, int level) {
  const TileArrays& tiles = work->tiles;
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
__global__ void find_free_space(const DepthWork* __restrict__ work) {
  const DepthJob& job = work->frame.surface;
  const TileArrays& tiles = work->tiles;
  const OutputView& out = work->out;
  const Box blocks = work->free_blocks;
  for (int index = thread_in_grid(); index - lane() < blocks.size(); index += threads_in_grid()) {
    bool open = false;
    bool clear = false;
    if (index < blocks.size()) {
      const Int3 key = blocks.at(index);
      const Footprint block = footprint_of(job, key * kFreeBlockSide, kFreeBlockSide);
      open = block.squares.smallest(tiles.smallest) < block.open_below;
      clear = open && block.squares.largest(tiles.largest) < block.clear_below;
      if (clear) emit_free_block(out, key, ~Mask{0}, crossing_of(job, key));
    }
    for_each_bit(__ballot_sync(kWholeWarp, static_cast<int>(open && !clear)), [&](int owner) {
      const Int3 key = blocks.at(index - lane() + owner);
      const auto is_clear = [&](int bit) {
        const Footprint cell =
            footprint_of(job, key * kFreeBlockSide + offset_of(bit) * kFreeCellSide, kFreeCellSide);
        return cell.squares.largest(tiles.largest) < cell.clear_below;
      };
      const Mask cells = warp_mask(is_clear(lane()), is_clear(lane() + kWarp));
      if (lane() == 0 && cells != 0) emit_free_block(out, key, cells, crossing_of(job, key));
    });
  }
}

namespace {

/// `shape` is a copy of what `work` holds on the device.
void launch_all(const Stream& stream, const DepthWork* work, const DepthWork& shape) {
  const DepthJob& job = shape.frame.surface;
  const ExtremeTable table{job.tile_columns(), job.tile_rows()};
  const Shape per_tile = covering(static_cast<std::size_t>(table.level_size()));
  launch_clearing(stream, &work->out);
  launch(stream, {2, NoiseProbe::kBins, NoiseProbe::kBins * sizeof(int)}, measure_noises, work);
  launch(stream,
         covering(index_of(0, divide_up(job.depth.height, job.tile()),
                           divide_up(job.depth.width, job.tile()))),
         job.tile() == 4   ? average_tiles<4>
         : job.tile() == 2 ? average_tiles<2>
                           : average_tiles<1>,
         work);
  launch(stream, per_tile, fit_planes, work);
  launch(stream, filling(stream), observe_blocks, work);
  if (job.free_range > 0) {
    for (int level = 1; level < table.levels(); ++level)
      launch(stream, per_tile, build_extremes, work, table, level);
    launch(stream, filling(stream), find_free_space, work);
  }
  launch_depth_sight(stream, work, shape.scale.lens);
  launch_closing(stream, &work->out);
}

}  // namespace

ReturnTally DepthSampler::observe(const FrameJob<DepthJob>& frame, Statistics& out, Sight& sight) {
  // Colours and labels stay where they are: only a few thousand of their pixels are needed.
  DepthJob on_host = frame.surface;
  on_host.color = only_if(/*on_device=*/false, on_host.color);
  on_host.labels = only_if(/*on_device=*/false, on_host.labels);
  FrameJob<DepthJob> resident = frame;
  DepthJob& job = resident.surface;
  job.color = only_if(/*on_device=*/true, job.color);
  job.labels = only_if(/*on_device=*/true, job.labels);
  job.depth = to_device(stream_, job.depth, job.float_depth ? 4 : 2, depth_);
  resident.whole.depth =
      frame.whole.depth.data == frame.surface.depth.data
          ? job.depth
          : to_device(stream_, frame.whole.depth, frame.whole.float_depth ? 4 : 2, whole_depth_);
  const bool wants_pixels = on_host.color.data != nullptr || on_host.labels.data != nullptr;
  while (!attempt(resident, wants_pixels)) {
  }

  if (wants_pixels) look_up_pixels(on_host, output_.pixels(), output_.samples());
  output_.read(contents_of(frame.surface), out);
  sight.hits = output_.hits(job.pose.origin);
  RangeArrays& ranges = sight.ranges;
  static_cast<RangeScale&>(ranges) = range_scale_of(frame.whole);
  ranges.noise_growth = noise_growth_of(frame.whole, output_.counts().noise[1]);
  const std::size_t tiles = ranges.tile(0, ranges.lens.rows());
  ranges.nearest.assign(ranges_.data(), ranges_.data() + tiles);
  ranges.clear.assign(ranges_.data() + tiles, ranges_.data() + 2 * tiles);
  ranges.valid.assign(valid_.data(), valid_.data() + tiles);
  ranges.build_pyramid();
  return {output_.counts().used, output_.counts().out_of_range};
}

/// Returns false, having made room, if the frame did not fit the table or the output.
bool DepthSampler::attempt(const FrameJob<DepthJob>& frame, bool wants_pixels) {
  const DepthJob& job = frame.surface;
  const ExtremeTable shape{job.tile_columns(), job.tile_rows()};
  const auto count = static_cast<std::size_t>(shape.level_size());
  const std::size_t levels = job.free_range > 0 ? static_cast<std::size_t>(shape.levels()) : 1;
  float* const extremes = extremes_.reserve(2 * levels * count);
  // The table's count, the table, and then the means.
  const std::size_t table_words = 1 + BlockTable::words(table_bits_);
  const auto means =
      static_cast<std::size_t>(mean_index(job, -kTileBorder, shape.rows + kTileBorder));
  const Words zeroed{zeroed_.reserve(table_words + means / 2 + 1), table_words + means / 2 + 1};
  const RangeScale scale = range_scale_of(frame.whole);
  const std::size_t tiles = scale.tile(0, scale.lens.rows());
  float* const ranges = ranges_.reserve(2 * tiles);
  const DepthWork work{
      output_.begin(job.pose.origin, zeroed, 1, wants_pixels),
      frame,
      scale,
      {reinterpret_cast<float*>(zeroed.first + table_words), planes_.reserve(count), extremes,
       extremes + levels * count},
      {ranges, ranges + tiles, valid_.reserve(tiles)},
      BlockTable(zeroed.first, zeroed.first + 1, table_bits_, block_of(job.pose.origin)),
      view_bounds(job, min(job.max_depth / job.units_per_voxel, job.free_range))};
  const DepthWork* on_device = work_.send(stream_, {&work, 1});
  graphs_.launch(stream_,
                 {job.depth.width, job.depth.height, job.tile_bits, job.free_range > 0 ? 1 : 0},
                 [&](const Stream& stream) { launch_all(stream, on_device, work); });
  const bool output_fits = output_.finish();
  return BlockTable::fit(*output_.report(), table_bits_) && output_fits;
}

}  // namespace gpblox::kernels::cuda

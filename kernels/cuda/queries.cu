// Queries are routed to their leaves and sorted by them. A warp then answers a tile of one leaf's
// queries, one to a lane, so that every load of a weight or of the factor is a broadcast.
#include "kernels/cuda/factor_tiles.cuh"
#include "kernels/cuda/queries.hpp"

namespace gpblox::kernels::cuda {

struct AnswerJob {
  Prior prior;
  const LeafView* leaves;
  const QueryTile* tiles;
  int tile_count;
  int width;  ///< The most queries in a tile.
  const std::uint32_t* order;
  const Float3* offsets;  ///< From the corner of each query's leaf.
  Prediction* out;
};

namespace {

constexpr Slot kNoSlot = ~0U;

/// All of a Prediction that is a sum over a leaf's points.
template <bool kScatter>
class PointSum {
 public:
  /// Returns the point's covariance with the query.
  __device__ __forceinline__ float add(const Prior& prior, Float3 query,
                                       const WeightedPoint& point) {
    const Float3 offset = query - point.position();
    const float squared = dot(offset, offset);
    const Covariance<float> k = covariance(prior, std::sqrt(squared));
    mean_ += point.alpha * k.value;
    gradient_ = gradient_ + offset * (point.alpha * k.slope);
    squared_gap_ = min(squared_gap_, squared);
    if (kScatter) {
      scatter_ += point.scatter * scatter_weight(squared);
      view_steps_ += Scatter::view_steps(point.scatter) * scatter_weight(squared);
      nearness_ += scatter_weight(squared);
    }
    return k.value;
  }

  __device__ Prediction result(const Prior& prior, float variance) const {
    const float share = kScatter ? 1 / max(nearness_, 1e-9F) : NAN;
    return {prior.mean + mean_,      variance,         gradient_,
            std::sqrt(squared_gap_), scatter_ * share, view_steps_ * share * Scatter::kViewStep};
  }

 private:
  float mean_ = 0;
  Float3 gradient_{0, 0, 0};
  float squared_gap_ = HUGE_VALF;
  float scatter_ = 0;
  float view_steps_ = 0;
  float nearness_ = 0;
};

}  // namespace

__global__ void route_queries(LayerView layer, Positions positions, KeysAndValues keyed,
                              Float3* offsets, Prediction* out) {
  const auto i = static_cast<std::uint32_t>(thread_in_grid());
  if (i >= positions.count) return;
  const Double3 position = positions[i];
  const LayerView::Route route =
      is_on_grid(position) ? layer.route(nearest_point(position)) : LayerView::Route{};
  keyed.keys[i] = route.has_leaf ? route.slot : kNoSlot;
  keyed.values[i] = i;
  offsets[i] = (position - route.corner.cast<double>()).cast<float>();
  if (!route.has_leaf) out[i] = Prediction::unknown();
}

__global__ void predict_means(AnswerJob job) {
  if (warp_in_grid() >= job.tile_count) return;
  const QueryTile tile = job.tiles[warp_in_grid()];
  if (lane() >= tile.count) return;
  const std::uint32_t index = (job.order + tile.first)[lane()];
  const Float3 query = job.offsets[index];
  const LeafView leaf = job.leaves[tile.slot];
  PointSum<false> sum;
  for (int i = 0; i < leaf.size; ++i) sum.add(job.prior, query, leaf.weights[i]);
  job.out[index] = sum.result(job.prior, NAN);
}

/// A block of one warp per tile. Solving L v = k is factoring one more row, which each lane keeps
/// in shared memory of its own.
__global__ void predict_variances(AnswerJob job) {
  const QueryTile tile = job.tiles[blockIdx.x];
  if (lane() >= tile.count) return;
  const std::uint32_t index = (job.order + tile.first)[lane()];
  const Float3 query = job.offsets[index];
  const LeafView leaf = job.leaves[tile.slot];
  float4* const own = shared_memory<float4>() + lane();
  PointSum<true> sum;
  float explained = 0;
  for (int panel = 0, first = 0; first < leaf.size; ++panel, first += kPanel) {
    PanelRow row;
    GPBLOX_UNROLL
    for (int c = 0; c < kPanel; ++c)
      row.at[c] = first + c < leaf.size ? sum.add(job.prior, query, leaf.weights[first + c]) : 0;
    const float4* const panel_rows = leaf.factor + first_quad(first);
    row.subtract_products(own, job.width, panel_rows, panel);
    row.substitute(panel_rows + index_of(0, panel, kTileQuads));
    row.store(own + index_of(0, 2 * panel, job.width), job.width);
    GPBLOX_UNROLL
    for (const float solved : row.at) explained += solved * solved;
  }
  job.out[index] = sum.result(job.prior, max(job.prior.variance - explained, 0.0F));
}

__global__ void write_readings(const Prediction* answers, int count, Calibration calibration,
                               Reading* out) {
  const int i = thread_in_grid();
  if (i < count) out[i] = reading_of(answers[i], calibration);
}

Span<const Slot> Queries::route(const LayerView& layer, Positions positions) {
  count_ = positions.count;
  offsets_.reserve(count_);
  answers_.reserve(count_);
  std::uint32_t* const first = sorting_.reserve(4 * count_);
  const KeysAndValues keyed{first, first + count_};
  launch(stream_, covering(count_), route_queries, layer, to_device(stream_, positions, positions_),
         keyed, offsets_.data(), answers_.data());
  return group(layer.slot_count);
}

Span<const Slot> Queries::group(std::size_t slot_count) {
  if (count_ == 0) return {};
  int slot_bits = 1;  // Enough to set kNoSlot apart too.
  while (slot_count >> slot_bits != 0) ++slot_bits;
  std::uint32_t* const first = sorting_.data();
  const KeysAndValues sorted{first + 2 * count_, first + 3 * count_};
  sort_pairs(stream_, {first, first + count_}, sorted, static_cast<int>(count_), slot_bits,
             scratch_);
  std::uint32_t* const slots = runs_.reserve(2 * count_);
  const std::uint32_t* const sizes = slots + count_;
  count_runs(stream_, sorted.keys, static_cast<int>(count_), {slots, slots + count_},
             run_count_.reserve(1), scratch_);
  wait();
  auto runs = static_cast<std::size_t>(*run_count_.data());
  if (runs == 0 || runs > count_) throw BackendFailure("the GPU has lost a query");
  if (slots[runs - 1] == kNoSlot) --runs;
  if (runs > 0 && slots[runs - 1] >= slot_count)
    throw BackendFailure("the GPU has routed a query to no leaf");
  if (runs > 0 && groups_.size() <= slots[runs - 1])
    groups_.resize(slots[runs - 1] + std::size_t{1});
  for (std::uint32_t i = 0, before = 0; i < runs; before += sizes[i++])
    groups_[slots[i]] = {slots[i], before, static_cast<int>(sizes[i])};
  return {slots, runs};
}

void Queries::answer(Span<const Slot> slots, Moment moment) {
  std::size_t lane_bytes = 0;
  for (const Slot slot : slots)
    lane_bytes =
        std::max(lane_bytes,
                 sizeof(float) * static_cast<std::size_t>(round_up(solver_.size_of(slot), kPanel)));
  int width = kWarp;
  while (moment == Moment::kVariance &&
         lane_bytes * static_cast<std::size_t>(width) > stream_.max_shared_bytes())
    width /= 2;
  int count = 0;
  for (const Slot slot : slots) count += divide_up(groups_[slot].count, width);
  QueryTile* next = tiles_.stage(stream_, static_cast<std::size_t>(count));
  for (const Slot slot : slots) {
    const QueryTile all = groups_[slot];
    for (int done = 0; done < all.count; done += width)
      *next++ = {slot, all.first + static_cast<std::uint32_t>(done), min(width, all.count - done)};
  }
  const AnswerJob job{
      solver_.model().prior,        solver_.views(), tiles_.send(stream_), count, width,
      sorting_.data() + 3 * count_, offsets_.data(), answers_.data()};
  if (moment == Moment::kMean) {
    launch(stream_, warps(static_cast<std::size_t>(count)), predict_means, job);
  } else {
    launch(stream_, {count, kWarp, lane_bytes * static_cast<std::size_t>(width)}, predict_variances,
           job);
  }
}

void Queries::fetch(Prediction* out) {
  stream_.copy(answers_on_host_.reserve(count_), answers_.data(), count_);
  wait();
  std::copy_n(answers_on_host_.data(), count_, out);
}

void Queries::leave(const Calibration& calibration, Reading* out) {
  launch(stream_, covering(count_), write_readings, on_device(), static_cast<int>(count_),
         calibration, out);
  wait();
}

void Queries::wait() {
  stream_.synchronize();
  solver_.check_outcome();
}

}  // namespace gpblox::kernels::cuda

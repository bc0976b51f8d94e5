#include "host/exec/cuda/device_copies.hpp"

#include <deque>

namespace gpblox::host {
namespace {

using kernels::count_bits;
using kernels::DeviceCopy;
using kernels::cuda::NodeImage;

/// Sends what a device lacks. Nothing counts as being there until all of it is.
class Shipment {
 public:
  explicit Shipment(kernels::cuda::ObstacleDevice& device)
      : device_(device), lock_(device.copies) {}

  /// The chunk must last until finish().
  const DeviceCopy& add(const Chunk& chunk) {
    if (chunk.on_device) return chunk.on_device;
    return add(chunk.on_device, {reinterpret_cast<const char*>(&chunk.image()),
                                 chunk.image().words() * sizeof(Mask)});
  }

  // NOLINTNEXTLINE(misc-no-recursion): at most 13 levels.
  const DeviceCopy& add(const ObstacleTree::Node& node) {
    if (node.on_device) return node.on_device;
    std::vector<char>& image = images_.emplace_back();
    const auto append = [&](const auto& part) {
      image.insert(image.end(), reinterpret_cast<const char*>(&part),
                   reinterpret_cast<const char*>(&part + 1));
    };
    append(NodeImage{node.level, node.corner, node.present});
    for (const auto& child : node.nodes) append(NodeImage::Child{child->box, add(*child).get()});
    // A chunk that was read back from disk goes again, so the node keeps its copy.
    const auto kept = std::make_shared<std::vector<DeviceCopy>>();
    for (const ChunkPlace& place : node.chunks) {
      const Chunk& chunk = place.resident ? *place.resident : *opened_.emplace_back(place.open());
      const DeviceCopy& copy = add(chunk);
      if (!place.resident) kept->push_back(copy);
      append(NodeImage::Child{chunk.image().box, copy.get()});
    }
    DeviceCopy& own = add(node.on_device, image);
    kept->push_back(own);
    return own = DeviceCopy(kept, own.get());
  }

  void finish() {
    if (!transfers_.empty()) device_.write(transfers_);
    for (auto& [place, copy] : arrivals_) *place = std::move(copy);
  }

 private:
  DeviceCopy& add(DeviceCopy& place, kernels::Span<const char> bytes) {
    DeviceCopy& copy = arrivals_.emplace_back(&place, device_.allocate(bytes.size())).second;
    transfers_.push_back({copy.get(), bytes});
    return copy;
  }

  kernels::cuda::ObstacleDevice& device_;
  std::lock_guard<std::mutex> lock_;
  std::vector<kernels::cuda::Transfer> transfers_;
  std::deque<std::pair<DeviceCopy*, DeviceCopy>> arrivals_;
  std::deque<std::vector<char>> images_;
  std::vector<std::shared_ptr<const Chunk>> opened_;
};

/// The most obstacles and words that a chunk can have after its job.
std::pair<int, std::size_t> room_for(const Chunk* old, const SightingJob& job) {
  int cells = old == nullptr ? 0 : old->image().cell_count;
  const kernels::BlockMask* hits = job.hits;
  kernels::for_each_bit(job.hit, [&](int block) {
    cells += count_bits(hits++->mask & ~(old == nullptr ? 0 : old->image().page(block).present));
  });
  const int pages = count_bits((old == nullptr ? 0 : old->image().paged) | job.hit);
  return {cells, ChunkImage::words_for(pages, cells, pages, cells)};
}

}  // namespace

const NodeImage* copy_to(kernels::cuda::ObstacleDevice& device, const ObstacleTree& tree) {
  if (tree.top() == nullptr) return nullptr;
  Shipment shipment(device);
  const auto* top = static_cast<const NodeImage*>(shipment.add(*tree.top()).get());
  shipment.finish();
  return top;
}

ObstacleTree sight_on_device(kernels::cuda::ObstacleDevice& device, const RunSighting& run,
                             const ObstacleTree& tree, const kernels::Sight& sight,
                             const kernels::Sighting& frame, int dimensions,
                             ChunkJobs<SightingJob>& jobs) {
  const std::size_t count = jobs.all().size();
  if (count == 0) return tree;
  std::vector<std::shared_ptr<const Chunk>> old(count);
  std::vector<DeviceCopy> fresh(count);
  std::vector<kernels::cuda::ChunkSighting> chunks(count);
  std::size_t all_words = 0;
  std::size_t all_cells = 0;
  for (std::size_t i = 0; i < count; ++i) {
    const Int3 key = jobs.all()[i].first;
    const SightingJob& job = jobs.all()[i].second;
    old[i] = tree.find(key);
    const auto [cells, words] = room_for(old[i].get(), job);
    fresh[i] = device.allocate(words * sizeof(Mask));
    chunks[i] = {key,
                 job.hit == 0 ? 0 : static_cast<int>(job.hits - sight.hits.blocks.data()),
                 job.hit,
                 nullptr,
                 static_cast<ChunkImage*>(fresh[i].get()),
                 all_words};
    all_words += words;
    all_cells += static_cast<std::size_t>(cells);
  }
  {
    Shipment shipment(device);
    for (std::size_t i = 0; i < count; ++i) {
      if (old[i]) chunks[i].old = static_cast<const ChunkImage*>(shipment.add(*old[i]).get());
    }
    shipment.finish();
  }

  const kernels::cuda::Sighted sighted = run(
      {sight, frame.count, frame.time, frame.is_late, dimensions, chunks, all_words, all_cells});
  std::vector<ObstacleTree::Entry> entries;
  for (std::size_t i = 0; i < count; ++i) {
    const kernels::cuda::ChunkOutcome& outcome = sighted.outcomes[i];
    if (outcome.changed == 0) continue;
    const auto chunk = std::make_shared<const Chunk>(
        *reinterpret_cast<const ChunkImage*>(sighted.images + chunks[i].first_word),
        old[i] ? old[i]->marks() : std::vector<Mark>(), std::move(fresh[i]));
    SightingJob& job = jobs.all()[i].second;
    job.news = outcome.news;
    kernels::for_each_bit(outcome.blocks_cleared, [&](int block) {
      job.cleared.push_back({chunk->block_key(block), outcome.cleared[block]});
    });
    entries.push_back({chunk->key(), {chunk->is_empty() ? nullptr : chunk, nullptr}});
  }
  return tree.with(std::move(entries));
}

}  // namespace gpblox::host

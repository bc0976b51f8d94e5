#include "kernels/cuda/obstacle_device.hpp"

namespace gpblox::kernels::cuda {
namespace {

/// So many bytes of chunks, or so many points, go at a time.
constexpr std::size_t kBytesPerWrite = std::size_t{4} << 20;
constexpr std::size_t kPointsPerLaunch = 1 << 20;

}  // namespace

template <class Work>
void ObstacleDevice::use_queue(const char* name, Work work) {
  const Call call(device_, name);
  queues_.use([&](Queue& queue) {
    work(queue);
    return true;
  });
}

DeviceCopy ObstacleDevice::allocate(std::size_t bytes) {
  Pool::Piece piece;
  {
    const std::lock_guard lock(pool_mutex_);
    std::optional<Call> call;
    if (!pool_.has_room(bytes)) call.emplace(device_, "gpblox::allocate");
    pool_.fit(piece, bytes);
  }
  // Whoever has work queued on a copy holds it until that is done.
  return {piece.data, [self = shared_from_this(), piece](void* /*data*/) mutable {
            const std::lock_guard lock(self->pool_mutex_);
            self->pool_.release(piece);
          }};
}

void ObstacleDevice::write(Span<const Transfer> transfers) {
  use_queue("gpblox::send_obstacles", [&](Queue& queue) {
    std::size_t used = 0;
    for (const Transfer& transfer : transfers) {
      const std::size_t bytes = transfer.bytes.size();
      if (used + bytes > queue.outgoing.capacity()) {
        if (std::exchange(used, 0) > 0) queue.stream.synchronize();
        queue.outgoing.reserve(
            std::max(bytes, std::min(2 * queue.outgoing.capacity() + (1 << 16), kBytesPerWrite)));
      }
      char* const staged = queue.outgoing.data() + used;
      std::copy_n(transfer.bytes.data(), bytes, staged);
      queue.stream.copy(static_cast<char*>(transfer.to), staged, bytes);
      used += bytes;
    }
    queue.stream.synchronize();
  });
}

void ObstacleDevice::clearances(const ClearanceJob& job, ClearanceReading* out,
                                bool out_is_on_device) {
  use_queue("gpblox::clearance", [&](Queue& queue) {
    if (out_is_on_device) queue.stream.follow(callers_);
    ClearanceRules rules = job.rules;
    if (rules.fixture_count > 0 && job.positions.count > 0)
      rules.fixtures = queue.fixtures.send(
          queue.stream, {rules.fixtures, static_cast<std::size_t>(rules.fixture_count)});
    for (std::size_t first = 0; first < job.positions.count; first += kPointsPerLaunch) {
      const Positions some =
          to_device(queue.stream, job.positions.part(first, kPointsPerLaunch), queue.positions);
      ClearanceReading* const answers =
          out_is_on_device ? out + first : queue.answers.reserve(some.count);
      launch_clearances(queue.stream, {job.top, some, rules}, answers);
      if (!out_is_on_device)
        queue.stream.copy(queue.answers_on_host.reserve(some.count), answers, some.count);
      queue.stream.synchronize();
      if (!out_is_on_device) std::copy_n(queue.answers_on_host.data(), some.count, out + first);
    }
  });
}

}  // namespace gpblox::kernels::cuda

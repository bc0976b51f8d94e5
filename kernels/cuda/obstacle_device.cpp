#include "kernels/cuda/obstacle_device.hpp"

#include <optional>

#include "kernels/cuda/memory.hpp"
#include "kernels/lender.hpp"

namespace gpblox::kernels::cuda {
namespace {

/// So many bytes of chunks, or so many points, go at a time.
constexpr std::size_t kBytesPerWrite = std::size_t{4} << 20;
constexpr std::size_t kPointsPerLaunch = 1 << 20;

class CudaObstacles final : public ObstacleDevice,
                            public std::enable_shared_from_this<CudaObstacles> {
 public:
  explicit CudaObstacles(const Stream& stream)
      : device_(stream.device()), callers_(stream.callers()) {}

  ~CudaObstacles() override { Call::if_possible(last_call_, device_); }

  std::string admit(const void* first, std::size_t bytes) override {
    const Call call(device_, "gpblox::admit");
    return why_unusable(device_, first, bytes);
  }

  DeviceCopy allocate(std::size_t bytes) override {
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

  void write(Span<const Transfer> transfers) override {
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

  void clearances(const ClearanceJob& job, ClearanceReading* out) override {
    use_queue("gpblox::clearance", [&](Queue& queue) {
      queue.stream.follow(callers_);
      for (std::size_t first = 0; first < job.positions.count; first += kPointsPerLaunch)
        start(queue, {job.top, job.positions.part(first, kPointsPerLaunch), job.calibration},
              out + first);
      queue.stream.synchronize();
    });
  }

  void clearances(const ClearanceJob& job,
                  const std::function<void(Span<const ClearanceReading>)>& take) override {
    use_queue("gpblox::clearance", [&](Queue& queue) {
      const std::size_t count = job.positions.count;
      start(queue, job, queue.answers.reserve(count));
      queue.stream.copy(queue.answers_on_host.reserve(count), queue.answers.data(), count);
      queue.stream.synchronize();
      take({queue.answers_on_host.data(), count});
    });
  }

 private:
  /// What one caller at a time works with.
  struct Queue {
    Stream stream{nullptr};
    PinnedBuffer<char> outgoing;
    Upload<char> positions;
    DeviceBuffer<ClearanceReading> answers;
    PinnedBuffer<ClearanceReading> answers_on_host;
  };

  template <class Work>
  void use_queue(const char* name, Work work) {
    const Call call(device_, name);
    queues_.use([&](Queue& queue) {
      work(queue);
      return true;
    });
  }

  static void start(Queue& queue, ClearanceJob job, ClearanceReading* out) {
    job.positions = to_device(queue.stream, job.positions, queue.positions);
    launch_clearances(queue.stream, job, out);
  }

  std::optional<Call> last_call_;  ///< It outlasts the members below, as they free their memory.
  int device_;
  cudaStream_t callers_;
  std::mutex pool_mutex_;
  Pool pool_;
  Lender<Queue> queues_;
};

}  // namespace

std::shared_ptr<ObstacleDevice> make_obstacle_device(const Stream& stream) {
  return std::make_shared<CudaObstacles>(stream);
}

}  // namespace gpblox::kernels::cuda

#include "kernels/cuda/launch.cuh"
#include "tests/simt/specimens.hpp"

namespace gpblox::kernels::cuda {

template <Wait kWait, int kPartner>
__global__ void read_partner(int* out) {
  int* shared = shared_memory<int>();
  shared[threadIdx.x] = thread_in_block();
  if (kWait == Wait::kShuffle) out[threadIdx.x] = warp_sum(thread_in_block());
  if (kWait == Wait::kOwnWarp) __syncwarp();
  if (kWait == Wait::kBlock) __syncthreads();
  out[threadIdx.x] += shared[thread_in_block() ^ kPartner];
}

template __global__ void read_partner<Wait::kNone, 1>(int*);
template __global__ void read_partner<Wait::kShuffle, 1>(int*);
template __global__ void read_partner<Wait::kOwnWarp, 1>(int*);
template __global__ void read_partner<Wait::kOwnWarp, kWarp>(int*);
template __global__ void read_partner<Wait::kBlock, kWarp>(int*);

__global__ void overrun_global(int* out) { out[threadIdx.x + 1] = 1; }
__global__ void overrun_shared(int* /*out*/) { shared_memory<int>()[threadIdx.x + 1] = 1; }
__global__ void overread_global(int* out) { out[threadIdx.x] = out[kSpecimenThreads]; }
__global__ void overread_shared(int* out) {
  out[threadIdx.x] = shared_memory<int>()[kSpecimenThreads];
}

__global__ void read_misaligned(int* out) {
  if (threadIdx.x == 0)
    out[0] = *reinterpret_cast<int*>(reinterpret_cast<char*>(out) + (out[1] | 2));
}

__global__ void overwrite_by_block(int* out) { out[threadIdx.x] = thread_in_grid(); }
__global__ void write_own_byte(int* out) { reinterpret_cast<char*>(out)[threadIdx.x] = 1; }

__global__ void divergent_barrier(int* /*out*/) {
  if (threadIdx.x < 40) __syncthreads();
}

__global__ void divergent_shuffle(int* out) {
  if (threadIdx.x != 3) out[threadIdx.x] = warp_sum(1);
}

__global__ void collectives(int* out) {
  out[threadIdx.x] = warp_sum(thread_in_block()) + __shfl_up_sync(kWholeWarp, 10'000 * lane(), 1) +
                     1'000'000 * count_bits(warp_mask(lane() < 3, lane() == 31));
}

__global__ void add_in_two_steps(int* out) {
  auto* count = reinterpret_cast<unsigned*>(out);
  if (lane() != 0) return;
  const unsigned seen = atomicCAS(count, ~0U, ~0U);
  atomicCAS(count, seen, seen + 1);
}

__global__ void add_atomically(int* out) {
  if (lane() == 0) atomicAdd(out, 1);
}

__global__ void spin(int* out) {
  int value = 1;
#if defined(__CUDA_ARCH__)
#pragma unroll 1
#endif
  for (int left = out[threadIdx.x]; left > 0; --left) value = value * value % 1009 + left;
  out[threadIdx.x] = value;
}

}  // namespace gpblox::kernels::cuda

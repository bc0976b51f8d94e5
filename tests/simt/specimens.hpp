// Kernels with known faults or counts, for the tests of both emulations.
#pragma once

#include <cuda_runtime.h>

namespace gpblox::kernels::cuda {

/// Each is for blocks of so many threads, with a word of shared memory and of `out` for each.
constexpr int kSpecimenThreads = 64;

enum class Wait { kNone, kShuffle, kOwnWarp, kBlock };

/// Each thread reads what the one at `thread ^ kPartner` wrote to shared memory.
template <Wait kWait, int kPartner>
__global__ void read_partner(int* out);

__global__ void overrun_global(int* out);
__global__ void overrun_shared(int* out);
__global__ void overread_global(int* out);
__global__ void overread_shared(int* out);
__global__ void read_misaligned(int* out);
__global__ void overwrite_by_block(int* out);
__global__ void write_own_byte(int* out);
__global__ void divergent_barrier(int* out);
__global__ void divergent_shuffle(int* out);
__global__ void collectives(int* out);
/// Adds one for each warp, by an atomic read and then an atomic write.
__global__ void add_in_two_steps(int* out);
__global__ void add_atomically(int* out);
/// Thread n takes out[n] turns of a loop.
__global__ void spin(int* out);

}  // namespace gpblox::kernels::cuda

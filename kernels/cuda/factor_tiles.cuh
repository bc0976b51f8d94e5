// The two steps that the factorisation and the variances share. Each thread holds eight entries of
// one row in registers: a row of the matrix in the first case, and a query's covariances in the
// other.
#pragma once

#include "kernels/cuda/launch.cuh"
#include "kernels/cuda/leaves.hpp"

namespace gpblox::kernels::cuda {

/// c − a b in one instruction. For a plain difference, nvcc leaves the fusing to ptxas.
__device__ __forceinline__ float less_product(float c, float a, float b) { return fmaf(-a, b, c); }

struct PanelRow {
  float at[kPanel];

  /// Takes off the products of a row's solved entries with the rows of L in this panel. The row's
  /// quads are `stride` apart. It takes 18 loads for 64 FMAs, all but two of them broadcasts.
  __device__ __forceinline__ void subtract_products(const float4* own, int stride,
                                                    const float4* panel_rows, int panel) {
    for (int tile = 0; tile < panel; ++tile) {
      GPBLOX_UNROLL
      for (int half = 0; half < 2; ++half, own += stride, panel_rows += kPanel) {
        const float4 a = *own;
        GPBLOX_UNROLL
        for (int c = 0; c < kPanel; ++c) {
          const float4 b = panel_rows[c];
          at[c] = less_product(less_product(at[c], a.x, b.x), a.y, b.y);
          at[c] = less_product(less_product(at[c], a.z, b.z), a.w, b.w);
        }
      }
    }
  }

  /// Solves with the panel's diagonal tile.
  __device__ __forceinline__ void substitute(const float4* diagonal) {
    GPBLOX_UNROLL
    for (int c = 0; c < kPanel; ++c) {
      const float4 left = diagonal[c];
      const float4 right = c < 4 ? float4{} : diagonal[kPanel + c];
      const float row[kPanel] = {left.x,  left.y,  left.z,  left.w,
                                 right.x, right.y, right.z, right.w};
      GPBLOX_UNROLL
      for (int k = 0; k < c; ++k) at[c] = less_product(at[c], at[k], row[k]);
      at[c] *= row[c];
    }
  }

  __device__ __forceinline__ void store(float4* first, int stride) const {
    first[0] = {at[0], at[1], at[2], at[3]};
    first[stride] = {at[4], at[5], at[6], at[7]};
  }
};

}  // namespace gpblox::kernels::cuda

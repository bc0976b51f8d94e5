// The kernels that must round as the CPU does, and so are compiled without FMA contraction. They
// are compiled together, as nvcc takes longer over its own headers than over any of them.
#include "kernels/cuda/clearance.cu"
#include "kernels/cuda/cloud_sampler.cu"
#include "kernels/cuda/depth_sampler.cu"
#include "kernels/cuda/depth_sight.cu"
#include "kernels/cuda/layers.cu"
#include "kernels/cuda/sighter.cu"

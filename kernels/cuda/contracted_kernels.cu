// The kernels that may contract multiplications and additions, compiled together as
// exact_kernels.cu is.
#include "kernels/cuda/frame_output.cu"
#include "kernels/cuda/fused_solve.cu"
#include "kernels/cuda/marcher.cu"
#include "kernels/cuda/queries.cu"
#include "kernels/cuda/ray_caster.cu"
#include "kernels/cuda/update.cu"

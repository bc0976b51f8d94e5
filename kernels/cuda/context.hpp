// The calling thread's CUDA context. The runtime can only switch to a device, which makes a context
// there, so it cannot put back "none". The driver can.
#pragma once

namespace gpblox::kernels::cuda {

/// Null if the thread has none.
void* current_context();
void set_current_context(void* context);

}  // namespace gpblox::kernels::cuda

#pragma once

#include "host/exec/executor.hpp"

namespace gpblox::host {

/// Executor::ray_cast() on the host, with the executor's queries.
void cast_rays(Executor& executor, GpCache& gp, const kernels::RayView& view, RayHit* hits);

}  // namespace gpblox::host

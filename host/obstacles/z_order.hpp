#pragma once

#include <vector>

#include "kernels/grid.hpp"
#include "kernels/span.hpp"

namespace gpblox::host {

/// The indices of positions in voxels, in an order that mostly keeps neighbours together.
std::vector<std::uint32_t> z_order(kernels::Span<const kernels::Double3> positions);

}  // namespace gpblox::host

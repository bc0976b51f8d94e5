#pragma once

#include "gpblox/mesh.hpp"
#include "host/map.hpp"

namespace gpblox {

/// The surface of a map, cut by variance and coloured. Throws InputError for bad options.
Mesh build_mesh(host::Map& map, double voxel_m, const MeshOptions& options);

}  // namespace gpblox

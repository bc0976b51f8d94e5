#pragma once

#include "gpblox/config.hpp"
#include "gpblox/mesh.hpp"
#include "host/map.hpp"

namespace gpblox {

/// The surface of a map, cut by variance coloured and labelled. Throws InputError for bad options.
Mesh build_mesh(host::Map& map, const Config& config, const MeshOptions& options);

}  // namespace gpblox

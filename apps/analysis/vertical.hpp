#pragma once

#include "gpblox/mesh.hpp"

namespace gpblox::apps {

/// Which way is up. `guess`, as the poses suggest it, stands unless the ground clearly faces
/// another way, as it does for a sensor that is mounted on its side or held askew.
Eigen::Vector3d up_of(const Mesh& mesh, const Eigen::Vector3d& guess);

}  // namespace gpblox::apps

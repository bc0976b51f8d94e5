#pragma once

#include <filesystem>
#include <vector>

namespace gpblox::apps {

/// Throws FileError if an output cannot be written, is another output, or would replace an input,
/// by any name. In a folder that is an input, only our own maps, meshes and settings may be
/// replaced. Empty paths are passed over.
void guard_outputs(const std::vector<std::filesystem::path>& outputs,
                   const std::vector<std::filesystem::path>& inputs);

}  // namespace gpblox::apps

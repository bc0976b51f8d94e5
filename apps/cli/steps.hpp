// Steps that several commands share.
#pragma once

#include "apps/cli/commands.hpp"

namespace gpblox::apps {

/// The frames that --frames picks. Throws InputError if there are none.
std::vector<std::size_t> chosen_frames(const Recording& recording, const Arguments& arguments);

/// Integrates frames and reports what became of them. Throws InputError if nothing was mapped.
Report map_frames(const Recording& recording, const Arguments& arguments, Mapper& mapper);

/// Throws FileError if `out` cannot be written, or is one of the files to be kept.
void check_output(const std::filesystem::path& out, const std::vector<std::filesystem::path>& kept);

Report write_mesh(const Mesh& mesh, const std::filesystem::path& path);
Report write_picture(const Mesh& mesh, const Arguments& arguments,
                     const std::filesystem::path& path);

}  // namespace gpblox::apps

// Steps that several commands share.
#pragma once

#include "apps/cli/commands.hpp"
#include "apps/frontend/session.hpp"

namespace gpblox::apps {

Mapper load_map(const std::filesystem::path& path, const Arguments& arguments);

/// With as many dimensions as the recording.
Config config_for(const Recording& recording, const Arguments& arguments);
Mapper mapper_for(const Recording& recording, const Arguments& arguments);

Mesh mesh_of(const Mapper& mapper, const Arguments& arguments);

/// The frames that --frames picks. Throws InputError if there are none, or if the first of them
/// show a mistake in the options.
std::vector<std::size_t> chosen_frames(const Recording& recording, const Arguments& arguments);

/// The figures of `bench`.
Report time_stages(const Recording& recording, const Arguments& arguments);

void make_folder(const std::filesystem::path& folder);

/// Throws FileError if an output cannot be written, or would replace another or an input.
void check_outputs(const Arguments& arguments, const std::vector<std::filesystem::path>& outputs);

/// With a class file, vertices take their classes' colours.
Report write_mesh(Mesh mesh, const Arguments& arguments, const std::filesystem::path& path);

/// A view of a 3-D map, or the floor plan of a 2-D one.
Report write_picture(const Mapper& mapper, Mesh mesh, const Arguments& arguments,
                     const std::filesystem::path& path);

inline Report report_of(const Eigen::Vector3d& vector) {
  return {rounded(vector.x()), rounded(vector.y()), rounded(vector.z())};
}

}  // namespace gpblox::apps

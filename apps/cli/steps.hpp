// Steps that several commands share.
#pragma once

#include "apps/cli/commands.hpp"
#include "apps/cli/terminal.hpp"

namespace gpblox::apps {

/// Passes on the reason, if there is one, why a new mapper does not use the GPU.
Mapper announced(Mapper mapper);

Mapper load_map(const std::filesystem::path& path, const Arguments& arguments);

/// An empty map with as many dimensions as the recording.
Mapper mapper_for(const Recording& recording, const Arguments& arguments);

/// Makes a call to the mapper again, with a warning, if its GPU failed and it moved to the CPU.
template <class Call>
auto insist(const Mapper& mapper, Call call) {
  const std::string backend = mapper.backend();
  try {
    return call();
  } catch (const BackendError& error) {
    if (mapper.backend() == backend) throw;
    warn(error.what());
    return call();
  }
}

Mesh mesh_of(const Mapper& mapper, const Arguments& arguments);

/// The frames that --frames picks. Throws InputError if there are none, or if the first of them
/// show a mistake in the options.
std::vector<std::size_t> chosen_frames(const Recording& recording, const Arguments& arguments);

/// A number for what would be mapped, from the settings, the choice of frames and the first batch,
/// by which a later run knows that it is the same job.
std::uint64_t identify_input(const Recording& recording, const std::vector<std::size_t>& frames,
                             Config config);

/// Integrates frames and reports what became of them. `after` is told each one's index. Throws
/// InputError if the map is then empty.
Report map_frames(const Recording& recording, const std::vector<std::size_t>& indices,
                  const Arguments& arguments, Mapper& mapper,
                  const std::function<void(std::size_t)>& after);

/// The figures of `bench`.
Report time_stages(const Recording& recording, const Arguments& arguments);

void make_folder(const std::filesystem::path& folder);

/// Throws FileError if `out` cannot be written, or is one of the files to be kept.
void check_output(const std::filesystem::path& out, const std::vector<std::filesystem::path>& kept);

/// With a class file, vertices take their classes' colours.
Report write_mesh(Mesh mesh, const Arguments& arguments, const std::filesystem::path& path);

/// A view of a 3-D map, or the floor plan of a 2-D one.
Report write_picture(const Mapper& mapper, Mesh mesh, const Arguments& arguments,
                     const std::filesystem::path& path);

inline Report report_of(const Eigen::Vector3d& vector) {
  return {rounded(vector.x()), rounded(vector.y()), rounded(vector.z())};
}

}  // namespace gpblox::apps

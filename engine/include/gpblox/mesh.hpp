#pragma once

#include <Eigen/Core>
#include <array>
#include <cstdint>
#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include "gpblox/frame.hpp"

namespace gpblox {

struct MeshOptions {
  /// Marching-cubes cells along a voxel's edge, from 1 to 4.
  int subdivisions = 2;
  /// The surface is cut where the GP's standard deviation exceeds this.
  double max_deviation_voxels = 0.4;
  /// For mesh_changes(), from 0 to 1. A chunk comes again only once its surface has moved by more
  /// than this since it was last given, or a colour by this share of its range, or a class has
  /// changed.
  double tolerance_voxels = 0;
};

struct Vertex {
  Eigen::Vector3d position_m;
  /// Of unit length, towards free space.
  Eigen::Vector3f normal;
  float variance_m2;
  /// Grey where no frame had colour.
  Rgb color;
  /// The most likely class.
  Label label;
};

struct Mesh {
  std::vector<Vertex> vertices;
  /// Counter-clockwise when seen from free space.
  std::vector<std::array<std::uint32_t, 3>> triangles;
  /// A 2-D map has these contours instead, with free space on their left.
  std::vector<std::array<std::uint32_t, 2>> segments;
};

/// The part of the surface in one cube of 16 voxels a side.
struct MeshChunk {
  /// The cube starts at 16 voxels times this.
  Eigen::Vector3i key;
  /// Empty if the surface there is gone.
  Mesh mesh;
};

struct MeshChanges {
  /// What to pass next time.
  std::uint64_t revision;
  /// Each replaces any earlier one with its key.
  std::vector<MeshChunk> chunks;
};

/// Writes binary PLY, atomically, with any class names as comments. Throws FileError.
void save_ply(const Mesh& mesh, const std::filesystem::path& path,
              const std::map<Label, std::string>& class_names = {});

}  // namespace gpblox

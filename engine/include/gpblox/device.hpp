// Plain structs for the caller's own CUDA kernels. Each is like the type of the same name without
// "Device", and every pointer here is to device memory.
#pragma once

#include <cstddef>
#include <cstdint>

namespace gpblox {

/// Three floats to a point, in metres.
struct DevicePoints {
  const float* xyz = nullptr;
  std::size_t size = 0;
  std::size_t stride_bytes = 3 * sizeof(float);
};

struct DeviceAnswer {
  float distance_m;
  float variance_m2;
  float gradient[3];
};

struct DeviceClearance {
  float distance_m;
  float variance_m2;
  float gradient[3];
  std::uint8_t occupancy;  ///< 0 is unknown, 1 free and 2 occupied.
};

struct DeviceRayHit {
  float depth_m;
  float variance_m2;
  float normal[3];
};

struct DeviceVertex {
  float position_m[3];
  float normal[3];
  float variance_m2;
};

struct DeviceMeshSize {
  std::size_t vertices = 0;
  std::size_t triangles = 0;
};

/// Room for a mesh.
struct DeviceMesh {
  DeviceVertex* vertices = nullptr;
  std::uint32_t* triangles = nullptr;  ///< Three indices to each.
  DeviceMeshSize capacity;
};

}  // namespace gpblox

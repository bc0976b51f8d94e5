#pragma once

#include <Eigen/Geometry>
#include <chrono>
#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "gpblox/batch.hpp"
#include "gpblox/config.hpp"
#include "gpblox/error.hpp"
#include "gpblox/frame.hpp"
#include "gpblox/grids.hpp"
#include "gpblox/mesh.hpp"
#include "gpblox/query.hpp"
#include "gpblox/ray_cast.hpp"

namespace gpblox {

struct MapInfo {
  /// Pseudo-points observed.
  std::size_t points = 0;
  /// Under a memory budget, these two count only what is in memory.
  std::size_t training_points = 0;
  std::size_t leaves = 0;
  bool has_color = false;
  std::vector<Label> classes;
  /// Of the pseudo-points.
  Eigen::AlignedBox3d bounds_m;
  /// Which way is up, going by the poses, and the sensor's mean height along that. They are empty
  /// until there is a frame; a version 1 map has kept no poses.
  std::optional<Eigen::Vector3d> up = {};
  std::optional<double> sensor_height_m = {};
};

/// Work done by one Mapper so far.
struct Counters {
  std::uint64_t leaves_refactored = 0;
  std::uint64_t leaves_updated_incrementally = 0;
  /// Of those factorisations, at n³/3 each.
  double cholesky_flops = 0;
  /// Factorisations repeated with jitter.
  std::uint64_t retries = 0;
};

/// A Gaussian-process signed-distance map. Any thread may call any method, and each call sees the
/// map between two whole batches; for a live mesh, that holds of each chunk. A planner's calls wait
/// for nothing; the others take turns.
///
/// If the GPU fails, the call throws BackendError having changed nothing, and the Mapper carries on
/// with the CPU: make the call again.
class Mapper {
 public:
  /// Throws InputError for a setting out of range, BackendError if the back end cannot run here.
  explicit Mapper(const Config& config = {});
  Mapper(Mapper&&) noexcept;
  Mapper& operator=(Mapper&&) noexcept;
  ~Mapper();

  /// Throws FileError, with the cause, for anything but a whole map.
  static Mapper load(const std::filesystem::path& path, const Execution& execution = {});
  /// Replaces `path` atomically. Throws FileError.
  void save(const std::filesystem::path& path) const;

  /// add(sample(frame, world_from_sensor)), and returns the batch.
  template <class Frame>
  Batch integrate(const Frame& frame, const Eigen::Isometry3d& world_from_sensor) {
    Batch batch = sample(frame, world_from_sensor);
    add(batch);
    return batch;
  }
  /// Reads nothing from the map. Throws InputError for a bad frame or a pose that is not rigid.
  Batch sample(const DepthFrame& frame, const Eigen::Isometry3d& world_from_sensor) const;
  Batch sample(const PointCloud& cloud, const Eigen::Isometry3d& world_from_sensor) const;
  /// Throws InputError if the batch was sampled at another voxel size.
  void add(const Batch& batch);
  /// Takes a batch out again, with its obstacles, as after a loop closure. Sampling the same frame
  /// at the same pose gives the same batch, so it need not have been kept. In a static scene it is
  /// exact, and throws InputError if the map cannot contain the batch.
  void remove(const Batch& batch);
  /// Adds a whole map. Throws InputError if its saved settings differ, or if both maps hold one
  /// run of a robot. If it throws, nothing has been added.
  void merge(const Mapper& other);
  /// A copy that is moved rigidly, with all that it holds. It is resampled onto the grid, so its
  /// frames cannot be removed from it. Throws InputError for a pose that is not rigid.
  Mapper transformed(const Eigen::Isometry3d& new_from_old) const;

  /// These make a part of the map unknown again, surface and obstacles alike.
  void forget(const Eigen::AlignedBox3d& box_m);
  void forget_beyond(const Eigen::Vector3d& centre_m, double radius_m);
  /// Makes a box free, such as the one that the robot fills, until returns fall in it. With
  /// `only_unknown`, its obstacles stay. A ground costmap takes the ground to go on under it.
  void declare_free(const Eigen::AlignedBox3d& box_m,
                    const Eigen::Isometry3d& world_from_box = Eigen::Isometry3d::Identity(),
                    bool only_unknown = false);
  /// An obstacle that no ray clears, such as glass or a keep-out zone. It is saved with the map,
  /// and is not sent to teammates.
  FixtureId add_fixture(const Shape& shape);
  /// Throws InputError if the map has none of that id.
  void remove_fixture(FixtureId id);
  std::map<FixtureId, Shape> fixtures() const;

  /// Solves every leaf of the geometry whose data has changed. It is optional, as queries solve
  /// what they need: call it to choose when the time is spent. A GPU does it after the call
  /// returns.
  void update();
  /// The same for about this long, starting nearest the latest sensor, and waiting for a GPU.
  /// Returns the leaves left.
  std::size_t update(std::chrono::duration<double> budget);

  std::vector<Answer> query(Points points_m, const QueryOptions& options = {}) const;
  /// For each point, the classes that were seen there, the most likely first.
  std::vector<std::vector<ClassProbability>> class_probabilities(Points points_m) const;
  /// To the nearest surface of one class, however far. Away from that surface, distances are
  /// unsigned and good to about a voxel.
  std::vector<Answer> distance_to_class(Label label, Points points_m) const;

  // These six are for planners. They answer from the obstacles, which hold every return of the
  // latest frame and need no update(); see docs/planning.md.

  std::vector<Occupancy> occupancy(Points points_m) const;
  std::vector<Clearance> clearance(Points points_m, const ClearanceOptions& options = {}) const;
  /// For spheres, with one radius each or one for all: the chance that the nearest obstacle is
  /// within the radius. It is 1 where the centre is not known to be free.
  std::vector<float> collision_probability(Points centres_m,
                                           const std::vector<double>& radii_m) const;
  Costmap costmap(const CostmapOptions& options) const;
  /// Follows the ground that joins the robot's own. Steps, steep slopes, drops and whatever reaches
  /// into the robot's height are occupied. Free needs ground, and free space above it.
  Costmap ground_costmap(const GroundOptions& options) const;
  /// clearance() throughout a box, from its lowest corner on. A spacing of 0 is one voxel.
  ClearanceGrid clearance_grid(const Eigen::AlignedBox3d& box_m, double spacing_m = 0,
                               const ClearanceOptions& options = {}) const;

  /// The zero level of the posterior mean.
  Mesh mesh(const MeshOptions& options = {}) const;
  /// The chunks of that mesh where the map has changed since a revision; all of them since 0.
  /// With a tolerance, other threads may add batches between one chunk and the next.
  MeshChanges mesh_changes(std::uint64_t since, const MeshOptions& options = {}) const;
  /// What a camera would see, row by row. Throws InputError for a bad camera or pose.
  std::vector<RayHit> ray_cast(const RayCastOptions& options,
                               const Eigen::Isometry3d& world_from_camera) const;

  // These five are like the calls above, but leave their results in device memory, complete when
  // they return and without colours or labels. They throw InputError unless the back end is CUDA.

  void query_to_device(Points points_m, DeviceAnswer* answers,
                       const QueryOptions& options = {}) const;
  void query_on_device(const DevicePoints& points_m, DeviceAnswer* answers,
                       const QueryOptions& options = {}) const;
  void clearance_on_device(const DevicePoints& points_m, DeviceClearance* answers,
                           const ClearanceOptions& options = {}) const;
  void ray_cast_to_device(const RayCastOptions& options, const Eigen::Isometry3d& world_from_camera,
                          DeviceRayHit* hits) const;
  /// Returns the mesh's size. If that exceeds the capacity, call again with more room. Some
  /// vertices may be in no triangle.
  DeviceMeshSize mesh_to_device(const DeviceMesh& mesh, const MeshOptions& options = {}) const;

  /// 32 hex digits that are equal for two maps just when their statistics are.
  std::string digest() const;
  /// The same for its obstacles and free space, without what declare_free() has changed.
  std::string obstacle_digest() const;
  /// The poses of this map's own frames in the order of their times, thinned to steps of 25 cm or
  /// 20°. It waits for nothing. Maps of versions 1 and 2 have kept none.
  std::vector<StampedPose> trajectory() const;
  MapInfo info() const;
  Counters counters() const;
  const Config& config() const;
  /// The back end in use: "cpu" or "cuda".
  std::string backend() const;
  /// Why a GPU that is present is not in use; empty otherwise.
  std::string backend_warning() const;
  /// The first thing that went wrong with the frames' stamps since the map was opened, and what was
  /// done about it; empty otherwise. It waits for nothing.
  std::string clock_warning() const;

 private:
  friend class Robot;
  friend struct FusionCentre;
  struct State;
  std::unique_ptr<State> state_;
};

/// The library's version, such as "0.1.0".
std::string version();

}  // namespace gpblox

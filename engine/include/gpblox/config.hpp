#pragma once

#include <string>
#include <utility>
#include <vector>

namespace gpblox {

enum class TrainingRule {
  kRobust,  ///< Planes fitted to many pixels, weighted by range and incidence.
  kPaper,   ///< The plane through three adjacent pixels, at weight 1.
};

enum class SceneKind {
  kStatic,    ///< The surface is the mean of all frames, in any order.
  kChanging,  ///< The surface follows the world, and so depends on the order of the frames.
};

enum class Kernel {
  kMatern,         ///< Matérn 3/2.
  kCompactMatern,  ///< The same, tapered to zero at `support_radius_voxels`.
};

enum class Variance {
  kCalibrated,  ///< The error to expect, from how far the observations near a point disagree.
  kPosterior,   ///< The GP's own, as in the paper.
};

enum class LeafUpdate {
  kAuto,         ///< Whichever of the two has been measured to be cheaper for the leaf.
  kRefactor,     ///< A new Cholesky factorisation.
  kIncremental,  ///< Rank-one updates and block appends of the precision matrix.
};

enum class Backend {
  kAuto,  ///< CUDA if there is a device and it passes a parity check, else the CPU.
  kCpu,
  kCuda,  ///< On the device that is current when the Mapper is made.
};

enum class CudaSolver {
  kFused,   ///< Our kernel, for every leaf that fits shared memory.
  kVendor,  ///< cuSOLVER and cuBLAS for all leaves, as a baseline.
};

/// How a map is computed on this machine. It does not change the map, and is not saved with it.
struct Execution {
  Backend backend = Backend::kAuto;
  /// 0 uses every core.
  int threads = 0;
  LeafUpdate leaf_update = LeafUpdate::kAuto;
  /// Budget for Cholesky factors and precision matrices, in MiB.
  int cache_mib = 64;
  /// If not 0, the parts of the map used longest ago move to disk to keep it within this many MiB,
  /// and come back when they are needed.
  int memory_mib = 0;
  /// Where they go; by default /var/tmp.
  std::string spill_folder = {};
  CudaSolver cuda_solver = CudaSolver::kFused;
  /// A cudaStream_t for all GPU work, which must outlive the Mapper. If null, it makes its own.
  void* cuda_stream = nullptr;
};

/// What a map means. All of it but `execution` is saved with the map.
struct Config {
  /// Spacing of the pseudo-points.
  double voxel_size_m = 0.05;
  /// 3, or 2 for a map of the plane z = 0 from laser scans.
  int dimensions = 3;

  TrainingRule training_rule = TrainingRule::kRobust;
  /// Side of the cube of pseudo-points that is trained around each hit. Odd.
  int frame_size = 3;
  /// Training distances are clamped to this.
  double truncation_voxels = 3;
  /// Space that rays cross is recorded this far from the sensor; 0 records none.
  int free_space_range_voxels = 256;
  /// A point stops training the GP once the weight of the frames that saw through it, times this,
  /// exceeds that of its observations. It clears flying pixels and ghosts from bad poses.
  double free_space_gain = 1;
  SceneKind scene = SceneKind::kStatic;

  Kernel kernel = Kernel::kMatern;
  double length_scale_voxels = 10;
  double support_radius_voxels = 40;
  /// The distance expected where nothing was seen, and its standard deviation.
  double prior_mean_voxels = 3;
  double prior_deviation_voxels = 8;
  /// σ: the standard deviation of one observation of weight 1.
  double noise_voxels = 0.07;
  /// The part of a point's standard deviation that no amount of data removes.
  double noise_floor_voxels = 0.02;
  /// Only points whose mean distance is within this band train the GP,
  double band_voxels = 1.6;
  /// and only once their total weight is above this.
  double min_weight = 0;

  /// σ and its floor for class layers. They are far larger, so that wrong labels are outvoted.
  double class_noise_voxels = 2;
  double class_noise_floor_voxels = 0.3;

  Variance variance = Variance::kCalibrated;
  /// Multiplies the variances that queries and meshes report. `gpblox tune` fits it.
  double variance_scale = 1;
  /// The error of a surface seen once, head-on, from two metres. What frames disagree by beyond
  /// this is put down to their poses, and does not average out.
  double sensor_noise_m = 0.0012;
  /// No calibrated standard deviation is smaller.
  double min_deviation_voxels = 0.001;

  /// max(N): a leaf of the octree with more training points splits.
  int max_leaf_points = 200;
  /// δ: the side of the region that trains a leaf over that of the region it answers for.
  double leaf_overlap = 1.5;

  Execution execution;

  /// The method with the choices of Zobeidi, Koppel and Atanasov, for comparison.
  static Config paper();

  /// Sets the field of that name, here or in `execution`, from text such as "0.02" or "refactor".
  /// Throws InputError for an unknown name or a value out of range.
  void set(const std::string& name, const std::string& value);

  /// The name and value of each saved field, as set() reads them.
  std::vector<std::pair<std::string, std::string>> saved_settings() const;
};

}  // namespace gpblox

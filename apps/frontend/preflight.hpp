#pragma once

#include <string>
#include <vector>

#include "apps/datasets/recording.hpp"

namespace gpblox::apps {

/// Agreement below these ends a run, or earns a warning.
constexpr double kWrongAgreement = 0.5;
constexpr double kPoorAgreement = 0.75;

/// Looks for mistakes in a few of one sensor's frames before any is mapped. It takes longer strides
/// until the sensor has moved, and only ever asks for later frames.
class Preflight {
 public:
  Preflight(std::string input, Description description, std::size_t frame_count);

  /// The frame that it would see next, if it needs another.
  std::optional<std::size_t> wanted() const;
  /// That frame, or nothing if it cannot be read.
  void offer(std::optional<Frame> frame);

  /// Throws InputError, with the option that would mend it if one is known. Warns of lesser doubts.
  void judge() const;

 private:
  std::string input_;
  Description description_;
  std::size_t frame_count_;
  std::size_t next_ = 0;
  std::size_t stride_ = 1;
  std::size_t offered_ = 0;
  double range_m_ = 0;
  std::vector<Frame> kept_;
  std::optional<Frame> unmoved_;  ///< The latest, if it was not kept.
};

/// The same for the chosen frames of a recording.
void check_recording(const std::string& input, const Recording& recording,
                     const std::vector<std::size_t>& frames);

/// Warns if the voxels are so small that a sensor's frames would take minutes and gigabytes.
void warn_of_voxel_size(const Frame& frame, const Config& config);

}  // namespace gpblox::apps

#pragma once

#include <filesystem>
#include <optional>

#include "apps/datasets/frame.hpp"
#include "apps/frontend/terminal.hpp"

namespace gpblox::apps {

/// How far a run has come.
struct Progress {
  std::size_t frames = 0;
  std::uint64_t hash = 0;  ///< Of those frames and their poses.

  void add(const Frame& frame);
};

/// Whole maps beside the output. Their names tell the settings and the progress, so one rename
/// replaces both the map and what is known of it.
class Checkpoints {
 public:
  struct Found {
    std::filesystem::path path;
    Progress progress;
  };

  Checkpoints(const std::filesystem::path& out, const Config& config, double interval_s);

  /// Throws FileError if there are only those of other settings.
  std::optional<Found> latest() const;
  [[noreturn]] static void refuse(const std::filesystem::path& checkpoint);

  void save(const Mapper& mapper, const Progress& progress);
  /// A failure is only a warning.
  void save_if_due(const Mapper& mapper, const Progress& progress);
  void remove_all(const std::filesystem::path& except = {}) const;

 private:
  std::filesystem::path folder_;
  std::string any_prefix_;
  std::string prefix_;
  double interval_s_;
  Stopwatch since_saved_;
};

}  // namespace gpblox::apps

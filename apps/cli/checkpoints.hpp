#pragma once

#include <filesystem>
#include <optional>

#include "apps/cli/terminal.hpp"
#include "gpblox/mapper.hpp"

namespace gpblox::apps {

/// Ordinary maps beside the output, whose names say which input they are of and how many of its
/// frames they have dealt with. So a map and its progress change together, in one rename.
class Checkpoints {
 public:
  Checkpoints(const std::filesystem::path& out, std::uint64_t input, double interval_s);

  struct Found {
    std::filesystem::path path;
    std::size_t frames;
  };

  /// Throws InputError if there are only those of another input.
  std::optional<Found> latest() const;

  void save(const Mapper& mapper, std::size_t frames);

  /// If it is time. A failure is only a warning, as the mapping can go on.
  void save_if_due(const Mapper& mapper, std::size_t frames);

  void remove_all(const std::filesystem::path& except = {}) const;

 private:
  std::filesystem::path folder_;
  std::string any_prefix_;
  std::string prefix_;
  double interval_s_;
  Stopwatch since_saved_;
};

}  // namespace gpblox::apps

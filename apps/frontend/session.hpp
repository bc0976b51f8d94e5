// One run of frames into a map, wherever they come from.
#pragma once

#include <map>

#include "apps/frontend/checkpoints.hpp"
#include "apps/frontend/report.hpp"
#include "apps/frontend/watch.hpp"
#include "gpblox/error.hpp"

namespace gpblox::apps {

/// Passes on the reason, if there is one, why a new mapper does not use the GPU.
Mapper announced(Mapper mapper);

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

struct SessionOptions {
  std::string input;
  std::filesystem::path out;
  bool check = true;
  bool resume = false;
  double checkpoint_s = 60;
};

class Session {
 public:
  /// From here on, SIGINT and SIGTERM only set interrupted().
  Session(const Config& config, SessionOptions options);

  /// Throws InputError for a frame that should be skipped. On resuming, the frames that the
  /// checkpoint has must come again, and are only compared with it.
  void add(const Frame& frame, const std::string& name, const std::string& sensor = "");

  /// Saves the map. Throws InputError if it is empty. The report's `ok` is false if its frames
  /// disagree.
  Report finish(std::size_t skipped_frames);

  const Mapper& mapper() const { return mapper_; }

 private:
  struct Sensor {
    std::pair<int, int> size;
    AgreementWatch watch = {};
  };

  void integrate(const Frame& frame);
  void watch(const Frame& frame, const std::string& name, Sensor& sensor);
  std::string why_empty() const;

  SessionOptions options_;
  Checkpoints checkpoints_;
  std::optional<Checkpoints::Found> resumed_;
  Mapper mapper_;
  Progress progress_;
  std::map<std::string, Sensor> sensors_;
  Agreement between_sensors_;
  std::size_t frames_ = 0;
  bool has_warned_of_clock_ = false;
  ReturnCounts returns_;
  Stopwatch clock_;
};

}  // namespace gpblox::apps

#pragma once

#include <atomic>
#include <map>
#include <string>

#include "engine/src/batch_data.hpp"
#include "host/layers/bytes.hpp"

namespace gpblox {

/// Who else writes times into a map.
enum class Company {
  kNone,
  kTeam,
  kTeamWithOneClock,
  kSourcesWithOneClock,  ///< It gets the frames of all robots, each as far behind as it may be.
};

/// What a map knows of the time when a frame arrives.
struct Present {
  host::Time latest;  ///< Of its obstacles, whoever saw them.
  Company company;
};

/// Turns the stamps of any number of sources into the map's one time. A stamp counts as it is,
/// unless that is too late. Then an *epoch* starts: an offset that puts it at the present, and
/// which the source's next stamps get too.
class Clock {
 public:
  /// The time of a frame that the map has not had before.
  host::Time admit(const FrameData& frame, Present present);
  /// Whether that would start an epoch.
  bool is_too_late(const FrameData& frame, Present present) const;
  /// A time after all others.
  host::Time next(Present present) const;

  /// The first thing that went wrong with a clock, or nothing. Any thread may call it at any time.
  std::string warning() const { return has_warning_ ? warning_ : ""; }

  void encode(host::ByteWriter& out) const;
  /// Throws host::Malformed.
  void decode(host::ByteReader& in);

 private:
  struct Source {
    host::Time stamp = 0;  ///< Its latest,
    int repeats = 0;       ///< and how many frames before it had the same.
    std::vector<host::Time> offsets;
  };

  host::Time latest_for_stamps(Present present) const;
  /// Under the epoch that puts it nearest the present; nothing if all make it too late.
  std::optional<host::Time> reading_of(const FrameData& frame, Present present) const;
  host::Time time_of_stamp(const FrameData& frame, Present present);
  void warn(const FrameData& frame, const std::string& trouble);

  host::Time own_latest_ = 0;
  std::map<std::uint64_t, Source> sources_;  ///< By a hash of the name.
  std::string warning_;                      ///< Written once, before the flag is.
  std::atomic<bool> has_warning_{false};
};

}  // namespace gpblox

// The names by which robots speak of what they hold. The other files here use these words:
//
//   ledger   The sum of one origin's batches, in pages of a block each.
//   fold     A ledger that replaces several of earlier runs. Its charter lists them.
//   draft    A page of a fold that is made of our own parts, until the true one comes.
//   boot     A random number for one start of a robot's program.
//   word     What a robot says of itself to the whole team. The roster has everyone's latest.
//   parcel   Some pages and words, as one piece of the stream to a neighbour.
//   moment   A count of the changes to a robot's ledgers, which tells what is still to be sent.
#pragma once

#include <cstdint>
#include <initializer_list>
#include <map>
#include <tuple>

namespace gpblox::host {

using RobotId = std::uint32_t;

/// Where the contents of a ledger come from.
struct Origin {
  enum class Kind : std::uint8_t {
    kRun,   ///< One run of one robot, which is the only writer of its batches.
    kMap,   ///< A map that a robot started from. `run` is the checksum of its sums.
    kFold,  ///< Several earlier origins, added together.
  };

  RobotId robot = 0;
  std::uint64_t run = 0;
  Kind kind = Kind::kRun;

  friend bool operator<(Origin a, Origin b) {
    return std::tie(a.kind, a.robot, a.run) < std::tie(b.kind, b.robot, b.run);
  }
  friend bool operator==(Origin a, Origin b) { return !(a < b || b < a); }
};

/// How much of a run: twice the number of frames, plus one once it has ended.
using Version = std::uint64_t;

/// The version of a map or a fold, which never changes.
constexpr Version kWhole = 1;
/// That of a map which has proved to be a sum of other ledgers, and so counts for nothing.
constexpr Version kVoid = 3;

/// The state of a ledger, in brief.
struct Summary {
  /// Every frame up to this is there in full.
  Version version = 0;
  /// Some pages are as late as this.
  Version newest = 0;
  /// A linear function of the sums, so that the checksums of ledgers add as they do.
  std::uint64_t checksum = 0;
  /// The sum of the hashes of its pages of obstacles. A charter has 0.
  std::uint64_t evidence = 0;

  Summary of_sums() const { return {version, newest, checksum}; }

  friend bool operator==(const Summary& a, const Summary& b) {
    return std::tie(a.version, a.newest, a.checksum, a.evidence) ==
           std::tie(b.version, b.newest, b.checksum, b.evidence);
  }
};

using Summaries = std::map<Origin, Summary>;

/// A hash that is the same on every machine.
inline std::uint64_t mixed(std::initializer_list<std::uint64_t> words) {
  std::uint64_t hash = 0;
  for (const std::uint64_t word : words) {
    hash = ((hash ^ word) + 0x9E3779B97F4A7C15U) * 0xD6E8FEB86659FD93U;
    hash = (hash ^ hash >> 32) * 0xC2B2AE3D27D4EB4FU;
    hash ^= hash >> 29;
  }
  return hash;
}

inline std::uint64_t hash_of(Origin origin) {
  return mixed({origin.robot, origin.run, static_cast<std::uint64_t>(origin.kind)});
}

/// The value for `key`, or a zero one.
template <class Map>
typename Map::mapped_type value_in(const Map& map, const typename Map::key_type& key) {
  const auto found = map.find(key);
  return found == map.end() ? typename Map::mapped_type{} : found->second;
}

}  // namespace gpblox::host

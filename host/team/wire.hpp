// What robots send each other; see docs/formats.md. Decoders throw Malformed.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "host/team/ledger.hpp"

namespace gpblox::host {

/// No message is larger, so a transport can refuse what is.
constexpr std::size_t kMaxMessageBytes = std::size_t{4} << 20;

/// What a fold or a map is made of: runs, and maps that came from no team.
using Charter = Summaries;

struct Update {
  Origin origin;
  /// With these pages and those before, a ledger at `from` or later has all up to `to`, and the
  /// poses among the totals. `to` is 0 if more pages must come first.
  Version from = 0, to = 0;
  Pages pages = {};
  /// Only the first time.
  Charter charter = {};
};

/// What a robot says of itself to the whole team.
struct Member {
  RobotId robot = 0;
  /// Drawn anew whenever it starts.
  std::uint64_t boot = 0;
  /// The highest is the latest, also from one boot to the next.
  std::uint64_t serial = 0;
  std::uint64_t run = 0;
  /// The version with which that run has ended, or 0.
  Version last = 0;
  /// Hashes of the boots that it knows, together with its ledgers of earlier runs, and together
  /// with its whole map. The second is 0 until every robot has finished.
  std::uint64_t past = 0, present = 0;
  /// It knows that its map is the team's.
  bool is_sure = false;
};

/// A piece of a link's stream. It is also the form in which a robot saves its state.
struct Parcel {
  std::string model;  ///< Empty in a stream.
  std::vector<Update> updates;
  std::vector<Member> members = {};
  /// In a state, the checksums of the states that came before it.
  std::vector<std::uint64_t> forebears = {};
};

std::string encode_parcel(const Parcel& parcel);
Parcel decode_parcel(std::string_view bytes);

/// From whom the sender of a message wants an origin's pages.
enum class Wish : std::uint8_t { kUndecided, kFromYou, kFromAnother };

struct Message {
  std::string model;  ///< The settings, as lines of "name value".
  RobotId to = 0;
  Origin origin;  ///< The sender's own.
  std::uint64_t boot = 0;
  std::uint64_t number = 0;
  /// The latest message that the sender has from the receiver.
  std::uint64_t echo_boot = 0, echo_number = 0;
  /// The block that its sensor is in.
  std::optional<kernels::Int3> position;
  std::vector<RobotId> neighbours;
  Summaries held;
  std::map<Origin, Wish> wishes;  ///< For the same origins.

  /// Of the receiver's stream of that number, all before `received` has come. Unless `resumes` is
  /// 0, more has come from there on.
  std::uint64_t heard_stream = 0, received = 0, resumes = 0;

  std::uint64_t stream = 0, offset = 0;
  std::string fragment;
};

std::string encode_message(const Message& message);
Message decode_message(std::string_view bytes);

/// Throws Malformed, naming the first setting that differs.
void require_same_model(std::string_view ours, std::string_view theirs);

}  // namespace gpblox::host

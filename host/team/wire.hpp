// What robots send each other; see docs/formats.md. Decoders throw Malformed.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "host/team/ledger.hpp"

namespace gpblox::host {

/// No message is larger, so a transport can refuse what is.
constexpr std::size_t kMaxMessageBytes = std::size_t{4} << 20;
constexpr std::size_t kMaxParcelBytes = std::size_t{1} << 31;

/// Takes a ledger that is at `from` or later to `to`.
struct Update {
  Origin origin;
  Version from, to;
  Delta totals;
};

/// Updates that take effect together. It is also the form in which a robot saves its state.
struct Parcel {
  std::string model;
  std::vector<Update> updates;
};

std::string encode_parcel(const Parcel& parcel);
Parcel decode_parcel(std::string_view bytes);

/// Where a sender is in a parcel, or how far a receiver has got.
struct Progress {
  std::uint64_t parcel = 0;  ///< Its checksum.
  std::uint64_t offset = 0;
};

struct Message {
  std::string model;  ///< The settings, as lines of "name value".
  RobotId to = 0;
  /// Drawn anew whenever a robot starts, so that its neighbours know to start over with it.
  std::uint64_t boot = 0;
  std::uint64_t number = 0;
  /// The latest message that the sender has from the receiver.
  std::uint64_t echo_boot = 0, echo_number = 0;
  Origin origin{};  ///< The sender's own.
  Versions held;
  /// Origins that the sender keeps up with directly, and so does not want passed on.
  std::vector<Origin> direct;
  Progress received;

  Progress sent;
  std::uint64_t parcel_bytes = 0;
  std::string fragment;
};

std::string encode_message(const Message& message);
Message decode_message(std::string_view bytes);

/// Throws Malformed, naming the first setting that differs.
void require_same_model(std::string_view ours, std::string_view theirs);

}  // namespace gpblox::host

#pragma once

#include <deque>
#include <optional>

#include "host/team/wire.hpp"

namespace gpblox::host {

/// What one robot knows of one neighbour, and the parcels on their way between them.
///
/// It sends as if nothing were lost, so new data never waits for an acknowledgement. Every message
/// echoes the latest number received. When that shows a loss, a small parcel is simply rebuilt from
/// what the neighbour holds, and a large one resumes at its first missing byte.
class Link {
 public:
  /// Whether to offer it a new parcel.
  bool is_ready() const { return parcel_.empty() && !is_stalled(); }

  /// What the neighbour will hold of an origin once everything sent has arrived.
  Version expected(Origin origin) const;

  /// What it last said it holds.
  const Versions& held() const { return held_; }
  bool gets_directly(Origin origin) const;

  /// `versions` are those that the parcel leads to.
  void start_parcel(std::string bytes, Versions versions);

  /// Fills in the echo and up to `room` bytes of the parcel. `message.number` must be set.
  void write(Message& message, std::size_t room);

  /// Returns a parcel if the message completes one.
  std::optional<std::string> read(const Message& message, std::uint64_t our_boot);

  std::size_t bytes() const { return parcel_.size() + incoming_.size(); }

 private:
  /// Unanswered fragments after which only empty messages go out.
  static constexpr std::size_t kWindow = 16;

  struct Flight {
    std::uint64_t number;
    Progress end;
    Versions versions;  ///< For a parcel that went whole.
  };

  bool is_stalled() const { return flights_.size() >= kWindow; }
  void read_answer(const Message& message, std::uint64_t our_boot);
  std::optional<std::string> read_fragment(const Message& message);

  std::uint64_t their_boot_ = 0;
  std::uint64_t their_number_ = 0;
  Versions held_;
  std::vector<Origin> direct_;

  std::string parcel_;
  Versions parcel_versions_;
  Progress sent_;
  std::deque<Flight> flights_;

  std::string incoming_;
  Progress received_;
};

}  // namespace gpblox::host

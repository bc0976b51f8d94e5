// Parcels of any size, in order and without loss, over messages that promise neither.
#pragma once

#include <deque>

#include "host/team/wire.hpp"

namespace gpblox::host {

/// It sends as if nothing were lost, so new data never waits for an acknowledgement. Every message
/// echoes the latest number received, and what that shows to be lost is sent again.
class Outflow {
 public:
  /// A paced stream starts small, and keeps on its way what the link delivers in a dozen rounds.
  Outflow(std::uint64_t number, bool is_paced) : number_(number), is_paced_(is_paced) {}

  /// How many more bytes of parcels would go into a message with that much room.
  std::size_t appetite(std::size_t room) const;
  void push(std::string_view parcel);
  /// Once a round. `message.number` must be set.
  void write(Message& message, std::size_t room);

  /// For the neighbour's latest message. Returns false if it has lost track of this stream.
  bool read_answer(const Message& message);

  bool is_delivered() const { return queue_.empty(); }
  std::uint64_t bytes_delivered() const { return delivered_; }
  std::size_t bytes() const { return queue_.capacity(); }

 private:
  struct Flight {
    std::uint64_t number;
    std::uint64_t first, end;
    bool is_lost = false;
  };

  std::size_t allowance(std::size_t room) const;

  std::uint64_t number_;
  bool is_paced_;
  std::string queue_;  ///< From `delivered_` on.
  std::uint64_t delivered_ = 0;
  std::uint64_t sent_ = 0;
  std::deque<Flight> flights_;
  std::uint64_t round_ = 0;
  std::uint64_t answered_ = 0;    ///< The latest round that was echoed.
  std::uint64_t round_trip_ = 0;  ///< The least seen, in rounds; 0 before any.
  double bytes_per_round_ = 0;
};

class Inflow {
 public:
  /// Returns the parcels that the message completes.
  std::vector<std::string> read(const Message& message);
  void write_answer(Message& message) const;

  std::uint64_t bytes_received() const { return received_; }
  std::size_t bytes() const;

 private:
  std::uint64_t number_ = 0;
  std::uint64_t received_ = 0;
  std::string unread_;
  std::map<std::uint64_t, std::string> early_;  ///< Fragments beyond a gap, by their offsets.
};

}  // namespace gpblox::host

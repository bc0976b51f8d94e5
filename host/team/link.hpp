#pragma once

#include <set>

#include "host/team/courier.hpp"
#include "host/team/roster.hpp"
#include "host/team/stream.hpp"

namespace gpblox::host {

/// What one robot knows of one neighbour, and the parcels on their way between them.
class Link {
 public:
  /// Our side of every link, in one round.
  struct Home {
    const Holdings& holdings;
    const Roster& roster;
    /// The round in which each origin first had something to pass on.
    const std::map<Origin, std::uint64_t>& born;
  };

  Link(std::uint64_t our_boot, bool is_paced) : our_boot_(our_boot), is_paced_(is_paced) {}

  /// Adds the answer and up to `room` bytes of parcels to a message that has all else.
  void write(const Home& home, Message& message, std::size_t room);
  /// Returns the parcels that the message completes.
  std::vector<std::string> read(const Message& message, std::uint64_t round);

  /// The neighbour's latest message, without its fragment. Its boot is 0 before the first.
  const Message& latest() const { return latest_; }
  /// Whether each has lately heard the other.
  bool is_in_touch(std::uint64_t round) const;
  /// It rises whenever parcels get further, either way.
  std::uint64_t bytes_moved() const { return bytes_moved_; }
  std::size_t bytes() const { return out_.bytes() + in_.bytes(); }

 private:
  void restart_outflow();
  std::vector<Origin> wanted_origins(const Home& home, Origin own) const;
  Parcel notices(const Home& home);

  std::uint64_t our_boot_;
  bool is_paced_;
  Message latest_;
  std::uint64_t heard_at_ = 0;
  /// The round since which it has been heard without a break.
  std::uint64_t met_at_ = 0;
  std::optional<std::uint64_t> answered_at_;
  std::uint64_t bytes_moved_ = 0;

  Inflow in_;
  std::uint64_t streams_ = 1;
  Outflow out_{streams_, is_paced_};
  // These three say what is in that stream already.
  Courier courier_;
  std::map<RobotId, std::pair<std::uint64_t, std::uint64_t>> words_;  ///< Serials and boots.
  std::set<Origin> charters_;
};

}  // namespace gpblox::host

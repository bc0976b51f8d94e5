#pragma once

#include <zmq.hpp>

#include "apps/frontend/terminal.hpp"
#include "apps/team/node.hpp"

namespace gpblox::apps {

/// The socket on which a robot sends to one neighbour, and what has become of its connection.
class Channel {
 public:
  /// Without a secret key it sends in the clear. Throws zmq::error_t.
  Channel(zmq::context_t& context, TeamMember neighbour, std::string public_key,
          std::string secret_key);
  Channel(const Channel&) = delete;
  Channel& operator=(const Channel&) = delete;
  ~Channel();

  bool send(const std::string& message);
  const Transport::Trouble& trouble() const { return trouble_; }

 private:
  void open();
  void read_events();
  void react_to(std::uint16_t event);

  zmq::context_t& context_;
  TeamMember neighbour_;
  std::string public_key_, secret_key_;
  zmq::socket_t socket_, events_;
  bool is_open_ = false;  ///< The handshake has succeeded.
  std::optional<Stopwatch> since_refused_;
  Transport::Trouble trouble_;
};

/// Has the kernel find a connection that a radio has lost. ZeroMQ's own heartbeats queue behind the
/// data, and so would hang up on a link that is merely slow.
void keep_alive(zmq::socket_t& socket);

}  // namespace gpblox::apps

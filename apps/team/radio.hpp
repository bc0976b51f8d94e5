#pragma once

#include <chrono>
#include <memory>
#include <optional>
#include <string>

#include "apps/team/node.hpp"

namespace gpblox::apps {

/// CURVE keys, in Z85.
struct KeyPair {
  std::string public_key;
  std::string secret_key;
};

KeyPair make_keys();
bool is_key(const std::string& text);

struct RadioOptions {
  /// With one, only neighbours with the team file's keys can connect, and all traffic is encrypted.
  std::string secret_key;
  /// Allows addresses other than loopback without keys.
  bool insecure = false;
  /// The address to listen on, if it is not the robot's own in the team file.
  std::string bind;
};

/// One robot's ZeroMQ sockets: one to listen on, and one to each neighbour. For one thread.
class Radio final : public Transport {
 public:
  /// Throws InputError if the options are unsafe or do not fit the team, or it cannot listen.
  Radio(const Team& team, RobotId id, const RadioOptions& options);
  ~Radio() override;

  bool send(RobotId neighbour, const std::string& message) override;
  Trouble trouble(RobotId neighbour) const override;

  std::optional<std::string> receive(std::chrono::milliseconds patience);

  /// Connections refused for their key.
  std::size_t refused() const;

 private:
  struct Sockets;
  std::unique_ptr<Sockets> sockets_;
};

}  // namespace gpblox::apps

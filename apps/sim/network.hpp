#pragma once

#include <map>
#include <random>

#include "apps/team/node.hpp"

namespace gpblox::apps {

/// Seeded draws.
class Dice {
 public:
  explicit Dice(std::uint32_t seed) : engine_(seed) {}

  std::uint64_t bits() { return engine_(); }
  std::size_t below(std::size_t end) { return bits() % end; }
  double real(double low, double high) {
    return low + (high - low) * static_cast<double>(bits() >> 11) * 0x1p-53;
  }
  bool chance(double probability) { return real(0, 1) < probability; }

 private:
  std::mt19937_64 engine_;
};

/// Links of random quality, which lose, repeat, delay and cut off messages until a given time. Thin
/// ones stay thin.
class Network {
 public:
  Network(const Team& team, double calm_from_s, Dice& dice);

  /// One robot's way into it.
  class Port final : public Transport {
   public:
    Port(Network& network, RobotId robot, double now_s)
        : network_(network), robot_(robot), now_s_(now_s) {}
    bool send(RobotId neighbour, const std::string& message) override;
    Trouble trouble(RobotId /*neighbour*/) const override { return {"it is simulated"}; }

   private:
    Network& network_;
    RobotId robot_;
    double now_s_;
  };

  /// The next message that has arrived by then, and for whom.
  std::optional<std::pair<RobotId, std::string>> take(double now_s);

 private:
  struct Wire {
    double loss, repeats, jitter_s, bytes_per_s;
    double cut_from_s, cut_until_s;
    double busy_until_s = 0;
  };

  double calm_from_s_;
  Dice& dice_;
  std::map<std::pair<RobotId, RobotId>, Wire> wires_;
  std::multimap<double, std::pair<RobotId, std::string>> under_way_;
};

}  // namespace gpblox::apps

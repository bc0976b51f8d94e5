#include "apps/sim/network.hpp"

namespace gpblox::apps {
namespace {

/// A link takes no more once it has so much to do.
constexpr double kLongestQueueS = 8;

}  // namespace

Network::Network(const Team& team, double calm_from_s, Dice& dice)
    : calm_from_s_(calm_from_s), dice_(dice) {
  const auto maybe = [&](double most) { return dice.chance(0.5) ? dice.real(0, most) : 0; };
  // One partition cuts the team in two, and single links fail besides, each way by itself.
  const std::uint64_t sides = dice.chance(0.5) ? dice.bits() : 0;
  const double parted_s = maybe(calm_from_s);
  const double joined_s = dice.real(parted_s, calm_from_s);
  for (const auto& [from, member] : team) {
    for (const RobotId to : member.neighbours) {
      Wire wire{maybe(0.6), maybe(0.3), maybe(2), dice.chance(0.3) ? dice.real(3e3, 2e4) : 1e9,
                parted_s,   joined_s};
      if (((sides >> from ^ sides >> to) & 1) == 0) {
        wire.cut_from_s = dice.real(0, calm_from_s);
        wire.cut_until_s = wire.cut_from_s + maybe(calm_from_s);
      }
      wires_.emplace(std::pair(from, to), wire);
    }
  }
}

bool Network::Port::send(RobotId neighbour, const std::string& message) {
  Wire& wire = network_.wires_.at({robot_, neighbour});
  Dice& dice = network_.dice_;
  const bool is_faulty = now_s_ < network_.calm_from_s_;
  if (wire.busy_until_s > now_s_ + kLongestQueueS ||
      (is_faulty && now_s_ >= wire.cut_from_s && now_s_ < wire.cut_until_s))
    return false;
  wire.busy_until_s =
      std::max(wire.busy_until_s, now_s_) + static_cast<double>(message.size()) / wire.bytes_per_s;
  if (is_faulty && dice.chance(wire.loss)) return true;
  for (int copies = is_faulty && dice.chance(wire.repeats) ? 2 : 1; copies > 0; --copies) {
    const double late_s = is_faulty ? dice.real(0, wire.jitter_s) : 0;
    network_.under_way_.emplace(wire.busy_until_s + late_s, std::pair(neighbour, message));
  }
  return true;
}

std::optional<std::pair<RobotId, std::string>> Network::take(double now_s) {
  if (under_way_.empty() || under_way_.begin()->first > now_s) return std::nullopt;
  return std::move(under_way_.extract(under_way_.begin()).mapped());
}

}  // namespace gpblox::apps

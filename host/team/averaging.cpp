// For comparison only: it sends everything every round, converges only in the limit, and settles on
// other weights than the intended ones if messages are lost. It has sums alone, whose surface
// stands in for obstacles.
#include "host/layers/bytes.hpp"
#include "host/layers/layers.hpp"
#include "host/team/protocol.hpp"

namespace gpblox::host {
namespace {

using kernels::Statistics;

/// The state has this many more steps per unit than a map, so that rounding does not pile up.
constexpr double kFineness = 4096;

class Averaging final : public Protocol {
 public:
  Averaging(ProtocolSettings settings, std::map<RobotId, double> weights)
      : settings_(std::move(settings)), weights_(std::move(weights)) {}

  bool add(const OwnFrame& frame, std::uint64_t number) override {
    if (version_ >= 2 * (number + 1)) return false;
    version_ = 2 * (number + 1);
    fresh_.add(scaled(frame.sums, kFineness));
    return true;
  }

  void finish() override { version_ |= 1; }

  std::vector<std::string> send(const std::vector<RobotId>& neighbours) override {
    mix();
    Message message;
    message.model = settings_.model;
    message.origin = settings_.origin;
    message.fragment = save();
    std::vector<std::string> messages;
    for (const RobotId neighbour : neighbours) {
      message.to = neighbour;
      messages.push_back(encode_message(message));
    }
    return messages;
  }

  void receive(const Message& message) override {
    heard_[message.origin.robot] = state_in(message.fragment);
  }

  Standing standing() const override {
    Standing standing;
    standing.frames[settings_.origin.robot] = version_ / 2;
    if (version_ % 2 == 1) standing.finished.push_back(settings_.origin.robot);
    for_each_layer(state_, [&](const auto& list) {
      standing.bytes += list.cells.size() * sizeof list.cells[0] * (2 + heard_.size());
    });
    return standing;
  }

  bool is_level_with(RobotId /*neighbour*/) const override { return false; }

  Update provenance() const override { return {}; }

  std::string save() override {
    Pages pages{{state_, {}, {}, true}, {}};
    for_each_layer(state_, [&](const auto& list) {
      pages.changed.insert(pages.changed.end(), list.blocks.size(), version_);
    });
    return encode_parcel({settings_.model, {{settings_.origin, 0, version_, std::move(pages)}}});
  }
  void restore(std::string_view saved) override { fresh_.add(state_in(saved)); }

 private:
  Statistics state_in(std::string_view bytes) const {
    Parcel parcel = decode_parcel(bytes);
    require_same_model(settings_.model, parcel.model);
    if (parcel.updates.size() != 1) throw Malformed("it is not from the averaging protocol");
    return std::move(parcel.updates[0].pages.totals.sums);
  }

  /// The share of a neighbour that was not heard from stays with this robot.
  void mix() {
    Layers next = std::exchange(fresh_, {});
    double own_share = 1;
    for (auto& [neighbour, state] : std::exchange(heard_, {})) {
      next.add(scaled(std::move(state), weights_[neighbour], false));
      own_share -= weights_[neighbour];
    }
    next.add(scaled(std::move(state_), std::max(own_share, 0.0), false));
    state_ = next.statistics();

    Layers change;
    change.add(negated(std::exchange(in_map_, scaled(state_, 1 / kFineness, false))));
    change.add(in_map_);
    settings_.apply({change.statistics(), {}, {}, true});
  }

  ProtocolSettings settings_;
  std::map<RobotId, double> weights_;
  Version version_ = 0;
  Statistics state_;
  Statistics in_map_;
  Layers fresh_;
  std::map<RobotId, Statistics> heard_;
};

}  // namespace

std::unique_ptr<Protocol> make_averaging(ProtocolSettings settings,
                                         std::map<RobotId, double> weights) {
  return std::make_unique<Averaging>(std::move(settings), std::move(weights));
}

}  // namespace gpblox::host

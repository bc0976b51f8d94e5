#include <sys/stat.h>

#include <algorithm>
#include <atomic>
#include <future>
#include <set>
#include <thread>

#include "apps/cli/steps.hpp"
#include "apps/datasets/folder.hpp"
#include "apps/frontend/frame_loop.hpp"
#include "apps/io/text.hpp"
#include "engine/internal/file.hpp"

namespace gpblox::apps {
namespace {

constexpr double kStateIntervalS = 10;

/// Rounds to go on sending after all is done, so that the neighbours hear of it.
constexpr int kFarewellRounds = 5;

struct Traffic {
  std::uint64_t bytes_sent = 0;
  std::uint64_t bytes_received = 0;
  std::uint64_t dropped_messages = 0;
};

/// The network's side of a node, on a thread of its own so that mapping never waits for it.
class Operator {
 public:
  Operator(Robot& robot, Radio& radio, const Team& team, const NodeArguments& arguments)
      : robot_(robot),
        radio_(radio),
        team_(team),
        neighbours_(team.at(arguments.id).neighbours),
        arguments_(arguments) {}

  /// Until the team is done, or has made no progress for the timeout since this robot finished.
  Traffic run() {
    Stopwatch since_progress;
    Stopwatch since_saved;
    std::map<RobotId, std::uint64_t> frames;
    for (int farewells = 0; farewells < kFarewellRounds && !abandoned && !interrupted();) {
      const std::uint64_t before = traffic_.bytes_received + traffic_.bytes_sent;
      const std::size_t messages = talk();
      const RobotStatus status = robot_.status();
      // A long parcel on a slow link is progress too; messages without one are small.
      const bool is_busy = traffic_.bytes_received + traffic_.bytes_sent - before >
                           messages * (1000 + 20 * team_.size());
      if (std::exchange(frames, status.frames) != status.frames || is_busy ||
          !has_finished(status, arguments_.id))
        since_progress = {};
      if (since_progress.seconds() > arguments_.timeout_s) break;
      const bool level = std::all_of(neighbours_.begin(), neighbours_.end(),
                                     [&](RobotId n) { return robot_.is_level_with(n); });
      farewells = level && missing().empty() ? farewells + 1 : 0;
      if (!arguments_.state.empty() && since_saved.seconds() > kStateIntervalS) {
        robot_.save_state(arguments_.state);
        since_saved = {};
      }
    }
    return traffic_;
  }

  /// The robots whose last frame we lack.
  std::vector<RobotId> missing() const {
    const RobotStatus status = robot_.status();
    std::vector<RobotId> ids;
    for (const auto& [id, member] : team_) {
      if (!has_finished(status, id)) ids.push_back(id);
    }
    return ids;
  }

  std::atomic<bool> abandoned{false};

 private:
  static bool has_finished(const RobotStatus& status, RobotId id) {
    return std::count(status.finished.begin(), status.finished.end(), id) != 0;
  }

  /// One round. Returns the number of messages that went either way.
  std::size_t talk() {
    const Stopwatch round;
    const std::vector<std::string> outgoing = robot_.send(neighbours_);
    std::size_t count = outgoing.size();
    for (std::size_t i = 0; i < outgoing.size(); ++i) {
      if (radio_.send(neighbours_[i], outgoing[i])) traffic_.bytes_sent += outgoing[i].size();
    }
    do {
      const std::optional<std::string> message = radio_.receive(std::chrono::milliseconds(10));
      try {
        if (!message) continue;
        robot_.receive(*message);
        traffic_.bytes_received += message->size();
        ++count;
      } catch (const InputError& error) {
        ++traffic_.dropped_messages;
        if (reasons_.size() < 10 && reasons_.insert(error.what()).second) warn(error.what());
      }
    } while (round.seconds() < arguments_.period_s && !abandoned && !interrupted());
    return count;
  }

  Robot& robot_;
  Radio& radio_;
  const Team& team_;
  std::vector<RobotId> neighbours_;
  const NodeArguments& arguments_;
  Traffic traffic_;
  std::set<std::string> reasons_;
};

RadioOptions radio_options(const NodeArguments& node) {
  RadioOptions options = node.radio;
  if (node.key.empty()) return options;
  const std::string text = read_text(node.key);
  options.secret_key = trim(std::string_view(text).substr(0, text.find('\n')));
  if (!is_key(options.secret_key))
    throw FileError(node.key.string() + ": it is not a key; make one with 'gpblox keygen'");
  return options;
}

}  // namespace

Report run_node(const Arguments& arguments) {
  const NodeArguments& node = arguments.node;
  const Team team = read_team_file(node.team);
  if (team.count(node.id) == 0)
    throw InputError(node.team.string() + ": it has no robot " + std::to_string(node.id) +
                     "; check --id");
  const auto recording = open_recording(arguments.input, arguments.read);
  check_outputs(arguments, {arguments.out, node.state});
  const std::vector<std::size_t> frames = chosen_frames(*recording, arguments);

  Mapper mapper = mapper_for(*recording, arguments);
  const double credibility = team.at(node.id).credibility;
  const double cap =
      std::clamp(1000 * node.kilobytes_per_s * node.period_s, 2048.0, double{kMaxMessageBytes});
  Robot robot(mapper, {node.id,
                       credibility,
                       static_cast<std::size_t>(cap),
                       identify_input(*recording, frames, mapper.config()) ^
                           std::hash<double>()(credibility),
                       {}});
  if (!node.state.empty() && is_present(node.state)) robot.load_state(node.state);
  Radio radio(team, node.id, radio_options(node));

  catch_interrupts();
  Operator network(robot, radio, team, node);
  std::future<Traffic> traffic = std::async(std::launch::async, [&] { return network.run(); });
  FrameCounts counts;
  try {
    const Stopwatch clock;
    std::size_t number = 0;
    counts = for_each_frame(*recording, frames, [&](const Frame& frame, std::size_t index) {
      while (frames[number] != index) ++number;
      std::this_thread::sleep_for(std::chrono::duration<double>(
          static_cast<double>(number) / node.frames_per_s - clock.seconds()));
      robot.add(insist(mapper, [&] { return frame.sample_with(mapper); }), number);
    });
    if (!interrupted()) robot.finish();
    traffic.wait();
  } catch (...) {
    network.abandoned = true;
    throw;
  }

  mapper.save(arguments.out);
  if (!node.state.empty()) robot.save_state(node.state);
  const std::vector<RobotId> missing = network.missing();
  if (!missing.empty())
    warn("the map is saved, but lacks frames of the robots " + Report(missing).dump());
  const Traffic totals = traffic.get();
  return {{"frames", counts.used},
          {"skipped_frames", counts.skipped},
          {"map", arguments.out.string()},
          {"digest", mapper.digest()},
          {"bytes_sent", totals.bytes_sent},
          {"bytes_received", totals.bytes_received},
          {"dropped_messages", totals.dropped_messages},
          {"refused_connections", radio.refused()},
          {"missing_robots", missing},
          {"ok", missing.empty()}};
}

Report run_keygen(const Arguments& arguments) {
  if (is_present(arguments.out))
    throw FileError(arguments.out.string() +
                    ": it exists, and may be a key in use; choose another name");
  const KeyPair keys = make_keys();
  ::umask(0077);
  write_file(arguments.out, keys.secret_key + "\n");
  return {{"secret_key_file", arguments.out.string()}, {"public_key", keys.public_key}};
}

}  // namespace gpblox::apps

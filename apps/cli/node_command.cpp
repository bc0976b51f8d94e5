#include <sys/stat.h>

#include <atomic>
#include <future>
#include <thread>

#include "apps/cli/steps.hpp"
#include "apps/datasets/folder.hpp"
#include "apps/frontend/frame_loop.hpp"
#include "apps/io/text.hpp"
#include "apps/team/replay.hpp"
#include "engine/internal/file.hpp"
#include "engine/internal/state_file.hpp"

namespace gpblox::apps {
namespace {

using namespace std::chrono_literals;

/// The network's side of a node, on a thread of its own so that mapping never waits for it.
void talk(Node& node, Radio& radio, const std::atomic<bool>& is_abandoned) {
  const Stopwatch clock;
  const auto goes_on = [&] { return !is_abandoned && !interrupted(); };
  while (goes_on() && node.speak(radio, clock.seconds())) {
    do {
      if (const auto message = radio.receive(10ms)) node.hear(*message);
    } while (goes_on() && clock.seconds() < node.next_round_s());
  }
}

/// A map brings its own settings.
Mapper first_map(const Recording& recording, const Arguments& arguments) {
  if (arguments.map.empty()) return mapper_for(recording, arguments);
  Mapper mapper = load_map(arguments.map, arguments);
  const auto has = mapper.config().saved_settings();
  const auto asked = config_for(recording, arguments).saved_settings();
  const auto usual = Config().saved_settings();
  for (std::size_t i = 0; i < has.size(); ++i) {
    if (asked[i] == has[i] || asked[i] == usual[i]) continue;
    throw InputError(arguments.map.string() + ": its " + has[i].first + " is " + has[i].second +
                     ", not " + asked[i].second + "; leave that setting out, or --from");
  }
  return mapper;
}

std::uint64_t replay_name(const Replay& replay, const Config& config, const Team& team,
                          const NodeOptions& node) {
  std::vector<std::uint64_t> runs;
  if (!node.state.empty() && is_present(node.state)) runs = runs_in_state(node.state, node.id);
  return first_name_of(replay, config, team.at(node.id).credibility, runs)
      .value_or(name_of(replay));
}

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
  NodeOptions options = arguments.node.options;
  const Team team = read_team_file(arguments.node.team);
  if (team.count(options.id) == 0)
    throw InputError(arguments.node.team.string() + ": it has no robot " +
                     std::to_string(options.id) + "; check --id");
  const auto recording = open_recording(arguments.input, arguments.read);
  check_outputs(arguments, {arguments.out, options.state});
  const std::vector<std::size_t> frames = chosen_frames(*recording, arguments);

  Mapper mapper = first_map(*recording, arguments);
  options.replay =
      replay_name({*recording, frames, arguments.frames.step}, mapper.config(), team, options);
  Node node(mapper, team, options, warn, note);
  Radio radio(team, options.id, radio_options(arguments.node));

  catch_interrupts();
  std::atomic<bool> is_abandoned{false};
  std::future<void> network =
      std::async(std::launch::async, [&] { talk(node, radio, is_abandoned); });
  FrameCounts counts;
  try {
    const Stopwatch clock;
    std::size_t number = 0;
    counts = for_each_frame(*recording, frames, [&](const Frame& frame, std::size_t index) {
      while (frames[number] != index) ++number;
      const std::chrono::duration<double> pause(
          static_cast<double>(number) / arguments.node.frames_per_s - clock.seconds());
      // It ends this early only by an interrupt or an error, which is then thrown here.
      if (network.valid() && network.wait_for(pause) == std::future_status::ready) network.get();
      node.add(insist(mapper, [&] { return frame.sample_with(mapper); }), number);
    });
    if (!interrupted()) node.finish();
    if (network.valid()) network.get();
  } catch (...) {
    is_abandoned = true;
    throw;
  }

  if (interrupted()) warn("interrupted; the same command lets this robot rejoin");
  const NodeOutcome outcome = node.close();
  mapper.save(arguments.out);
  return {{"frames", counts.used},
          {"skipped_frames", counts.skipped},
          {"map", arguments.out.string()},
          {"digest", mapper.digest()},
          {"obstacle_digest", mapper.obstacle_digest()},
          {"bytes_sent", outcome.bytes_sent},
          {"bytes_received", outcome.bytes_received},
          {"dropped_messages", outcome.dropped_messages},
          {"refused_connections", radio.refused()},
          {"missing_robots", outcome.missing},
          {"agreed", outcome.is_agreed},
          {"lost_frames", outcome.lost_frames},
          {"ok", outcome.is_agreed && outcome.is_state_saved}};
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

#include "apps/team/node.hpp"

#include <algorithm>

#include "apps/datasets/folder.hpp"

namespace gpblox::apps {
namespace {

constexpr double kStateIntervalS = 10;
/// A neighbour may be silent for so long before the user is told.
constexpr double kSilenceS = 5;
/// Rounds to go on sending after all is done, so that the neighbours hear of it.
constexpr int kFarewellRounds = 5;
/// However short the timeout, an answer takes some rounds.
constexpr int kLeastIdleRounds = 4;
constexpr std::size_t kMostRefusals = 10;

/// A message counts as progress only once it is whole, so it must cross well within the timeout
/// even if a fast link turns slow.
constexpr double kUsualMessageBytes = 256 << 10;
constexpr double kLeastMessageBytes = 2048;

std::vector<RobotId> ids_in(const Team& team) {
  std::vector<RobotId> ids;
  for (const auto& [id, member] : team) ids.push_back(id);
  return ids;
}

bool has(const std::vector<RobotId>& ids, RobotId id) {
  return std::count(ids.begin(), ids.end(), id) != 0;
}

std::string listed(const std::vector<RobotId>& ids) {
  std::string text;
  for (const RobotId id : ids) text += (text.empty() ? "" : ",") + std::to_string(id);
  return "[" + text + "]";
}

RobotOptions robot_options(const Team& team, const NodeOptions& node) {
  const double bytes =
      node.kilobytes_per_s ? 1000 * *node.kilobytes_per_s * node.period_s : kUsualMessageBytes;
  RobotOptions options;
  options.id = node.id;
  options.credibility = team.at(node.id).credibility;
  options.max_message_bytes =
      static_cast<std::size_t>(std::clamp(bytes, kLeastMessageBytes, double{kMaxMessageBytes}));
  options.replay = node.replay;
  options.team = ids_in(team);
  options.paced = true;
  options.seed = node.seed;
  options.shares_clock = node.shares_clock;
  return options;
}

}  // namespace

Node::Node(Mapper& mapper, const Team& team, NodeOptions options, Say warn, Say note)
    : options_(std::move(options)),
      team_(ids_in(team)),
      neighbours_(team.at(options_.id).neighbours),
      warn_(std::move(warn)),
      note_(std::move(note)),
      robot_(mapper, robot_options(team, options_)) {
  if (!options_.state.empty() && is_present(options_.state)) robot_.load_state(options_.state);
}

RobotStatus Node::sound_status() const {
  RobotStatus status = robot_.status();
  if (!status.fault.empty())
    throw Error("robot " + std::to_string(options_.id) + " cannot go on, as " + status.fault);
  return status;
}

void Node::add(const Batch& batch, std::uint64_t number) {
  robot_.add(batch, number);
  sound_status();
}

void Node::finish() {
  robot_.finish();
  has_finished_ = true;
}

bool Node::speak(Transport& transport, double now_s) {
  const std::vector<std::string> messages = robot_.send(neighbours_);
  double pause_s = options_.period_s;
  for (std::size_t i = 0; i < messages.size(); ++i) {
    if (!transport.send(neighbours_[i], messages[i])) continue;
    outcome_.bytes_sent += messages[i].size();
    // A message cannot be as small as a thin link asks, so then rounds are fewer.
    if (const auto limit = options_.kilobytes_per_s)
      pause_s = std::max(pause_s, static_cast<double>(messages[i].size()) / (1000 * *limit));
  }
  next_round_s_ = now_s + pause_s;

  const RobotStatus status = sound_status();
  watch_links(status, transport, now_s);
  if (now_s - saved_s_ >= kStateIntervalS) {
    save_state();
    saved_s_ = now_s;
  }
  return should_stay(status, now_s);
}

void Node::hear(const std::string& message) {
  try {
    robot_.receive(message);
    outcome_.bytes_received += message.size();
  } catch (const InputError& error) {
    ++outcome_.dropped_messages;
    if (refusals_.size() < kMostRefusals && refusals_.insert(error.what()).second)
      warn_(error.what());
  }
}

void Node::watch_links(const RobotStatus& status, const Transport& transport, double now_s) {
  for (const RobotId neighbour : neighbours_) {
    Watch& watch = watches_[neighbour];
    const std::string name = "robot " + std::to_string(neighbour);
    if (has(status.in_touch, neighbour) || has(status.agreed, neighbour)) {
      if (!watch.complaint.empty()) note_(name + " answers now");
      watch = {now_s, {}};
      continue;
    }
    const auto [why, is_grave] = transport.trouble(neighbour);
    if ((is_grave || now_s - watch.answered_s >= kSilenceS) &&
        std::exchange(watch.complaint, why) != why)
      warn_(std::string(name).append(" does not answer, and is being tried again: ").append(why));
  }
}

bool Node::should_stay(const RobotStatus& status, double now_s) {
  if (std::exchange(bytes_moved_, status.bytes_moved) != status.bytes_moved || !has_finished_) {
    progress_s_ = now_s;
    idle_rounds_ = 0;
  }
  const auto knows = [&](RobotId id) { return has(status.agreed, id); };
  const bool is_needless =
      knows(options_.id) && std::all_of(neighbours_.begin(), neighbours_.end(), knows);
  farewells_ = is_needless ? farewells_ + 1 : 0;
  const bool has_timed_out =
      ++idle_rounds_ > kLeastIdleRounds && now_s - progress_s_ > options_.timeout_s;
  return farewells_ < kFarewellRounds && !has_timed_out;
}

void Node::save_state() {
  if (options_.state.empty()) return;
  try {
    robot_.save_state(options_.state);
    if (!std::exchange(outcome_.is_state_saved, true)) note_("the state is being saved again");
  } catch (const FileError& error) {
    if (std::exchange(outcome_.is_state_saved, false))
      warn_(error.what() + std::string("; the robot carries on, and keeps trying to save it"));
  }
}

NodeOutcome Node::close() {
  save_state();
  const RobotStatus status = robot_.status();
  outcome_.is_agreed = has(status.agreed, options_.id);
  outcome_.lost_frames = status.lost_frames;
  for (const RobotId id : team_) {
    if (!has(status.finished, id)) outcome_.missing.push_back(id);
  }
  if (!outcome_.missing.empty()) {
    warn_("the map is saved, but lacks frames of the robots " + listed(outcome_.missing));
  } else if (!outcome_.is_agreed) {
    warn_(
        "the map is saved, but not every robot has said that it holds the same; start them all "
        "again with the same commands");
  }
  if (status.lost_frames > 0) {
    warn_(std::to_string(status.lost_frames) +
          " frames of an earlier mission were left out, as the team had closed it without them");
  }
  return outcome_;
}

}  // namespace gpblox::apps

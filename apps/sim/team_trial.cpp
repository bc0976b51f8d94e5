#include "apps/sim/team_trial.hpp"

#include <algorithm>
#include <set>

#include "apps/sim/network.hpp"
#include "apps/sim/polygon_world.hpp"
#include "engine/internal/file.hpp"

namespace gpblox::apps {
namespace {

constexpr double kTickS = 0.125;
constexpr double kLongestMissionS = 900;
constexpr double kPatientTimeoutS = 60;

/// One robot, from mission to mission.
struct Actor {
  std::uint64_t recording = 0;
  std::vector<Batch> input;
  /// Every length with which that input has been played to its end in this mission.
  std::set<std::size_t> ends;
  std::vector<std::string> old_states;
  bool loads_map = false;

  std::optional<Mapper> mapper;
  std::optional<Node> node;
  double start_s = HUGE_VAL;  ///< Of the node that runs, or of the next.
  double frame_s = 0;
  double timeout_s = 0;
  std::size_t played = 0;
  std::optional<std::string> success;  ///< The digest that it has reported.
};

class Campaign {
 public:
  Campaign(const Config& config, const std::vector<Batch>& batches, std::uint32_t seed,
           std::filesystem::path folder)
      : config_(config),
        batches_(batches),
        folder_(std::move(folder)),
        dice_(seed),
        actors_(2 + dice_.below(5)) {
    for (RobotId id = 0; id < actors_.size(); ++id) {
      team_[id].credibility = dice_.chance(0.1) ? 0.5 : 1;
      std::filesystem::remove(state_of(id));
      if (id > 0) join(id, static_cast<RobotId>(dice_.below(id)));
      if (id > 0 && dice_.chance(0.4)) join(id, static_cast<RobotId>(dice_.below(id)));
    }
  }

  TrialTally run() {
    for (std::size_t left = 1 + dice_.below(4); left > 0; --left) {
      prepare_mission();
      const bool is_hasty = dice_.chance(0.15);
      play(dice_.real(2, 25), is_hasty);
      if (!is_agreed()) {
        // No protocol can keep all from leaving just as one is killed.
        if (!is_hasty && !was_left_behind())
          fail("a robot failed, though all were there to the end");
        ++tally_.reruns;
        play(0, false);
        if (!is_agreed()) fail("a robot failed without any fault");
      }
      // A robot that replays its run after others have left may leave other obstacles.
      const auto differs = [&](const Actor& actor) {
        return actor.mapper->obstacle_digest() != actors_[0].mapper->obstacle_digest();
      };
      if (!was_killed_late_ && std::any_of(actors_.begin(), actors_.end(), differs))
        fail("robots reported success with different obstacles");
      ++tally_.missions;
    }
    return tally_;
  }

 private:
  [[noreturn]] void fail(const std::string& why) const {
    throw std::runtime_error("in mission " + std::to_string(tally_.missions + 1) + ", " + why);
  }

  void join(RobotId a, RobotId b) {
    std::vector<RobotId>& known = team_[a].neighbours;
    if (std::count(known.begin(), known.end(), b) != 0) return;
    known.push_back(b);
    team_[b].neighbours.push_back(a);
  }

  std::filesystem::path state_of(RobotId id) const {
    return folder_ / (std::to_string(id) + ".state");
  }

  void record_more(Actor& actor) {
    for (std::size_t left = dice_.below(4); left > 0; --left)
      actor.input.push_back(batches_[dice_.below(batches_.size())]);
    if (actor.input.empty() || !dice_.chance(0.2)) return;
    // A loop closure takes the last frame out, and puts it in again somewhere else.
    actor.input.push_back(actor.input.back().inverse());
    actor.input.push_back(batches_[dice_.below(batches_.size())]);
    ++tally_.loop_closures;
  }

  /// Earlier missions last in one robot's state, or else in the map alone.
  void prepare_mission() {
    const bool is_later = tally_.missions > 0;
    const bool keeps_states = !is_later || dice_.chance(0.75);
    keeper_ = static_cast<RobotId>(dice_.below(actors_.size()));
    if (is_later) actors_[keeper_].mapper->save(folder_ / "yesterday.gpb");
    for (RobotId id = 0; id < actors_.size(); ++id) {
      Actor& actor = actors_[id];
      if (!keeps_states) {
        std::filesystem::remove(state_of(id));
        actor.old_states.clear();
      }
      actor.loads_map = is_later && (dice_.chance(0.25) || (!keeps_states && id == keeper_));
      tally_.loaded_maps += actor.loads_map ? 1 : 0;
      if (!is_later || !keeps_states || dice_.chance(0.75)) {
        for (const Batch& batch : std::exchange(actor.input, {}))
          earlier_.push_back(batch.scaled(team_[id].credibility));
        actor.recording = dice_.bits();
      }
      record_more(actor);
      actor.ends.clear();
      spoil_state(id);
    }
  }

  void spoil_state(RobotId id) {
    std::vector<std::string>& old = actors_[id].old_states;
    if (std::filesystem::exists(state_of(id))) old.push_back(read_file(state_of(id)));
    if (id == keeper_ || old.empty() || dice_.chance(0.5)) return;
    std::filesystem::remove(state_of(id));
    if (dice_.chance(0.6)) write_file(state_of(id), old[dice_.below(old.size())]);
    ++tally_.stale_states;
  }

  void start(RobotId id) {
    Actor& actor = actors_[id];
    actor.mapper = actor.loads_map ? Mapper::load(folder_ / "yesterday.gpb", config_.execution)
                                   : Mapper(config_);
    NodeOptions options{id, state_of(id), dice_.chance(0.2) ? 0.5 : 0.25, actor.timeout_s};
    if (dice_.chance(0.15)) options.kilobytes_per_s = dice_.real(2, 20);
    options.replay = actor.recording;
    options.seed = dice_.bits();
    const auto ignore = [](const std::string& /*message*/) {};
    actor.node.emplace(*actor.mapper, team_, options, ignore, ignore);
    actor.frame_s = dice_.chance(0.5) ? 0 : dice_.real(0, 1.5);
    actor.played = 0;
  }

  void kill(RobotId id, double restart_s) {
    Actor& actor = actors_[id];
    actor.node.reset();
    actor.start_s = restart_s;
    // Others may leave on what it has said.
    was_killed_late_ = was_killed_late_ || !actor.ends.empty();
    ++tally_.kills;
    spoil_state(id);
    if (!dice_.chance(0.3)) return;
    record_more(actor);
    ++tally_.growths;
  }

  void act(RobotId id, Network& network, double now_s) {
    Actor& actor = actors_[id];
    const double own_s = now_s - actor.start_s;
    for (; actor.played <= actor.input.size() &&
           static_cast<double>(actor.played) * actor.frame_s <= own_s;
         ++actor.played) {
      if (actor.played < actor.input.size()) {
        actor.node->add(actor.input[actor.played], actor.played);
      } else {
        actor.node->finish();
        actor.ends.insert(actor.played);
      }
    }
    Network::Port port(network, id, now_s);
    if (own_s < actor.node->next_round_s() || actor.node->speak(port, own_s)) return;
    const NodeOutcome outcome = actor.node->close();
    actor.node.reset();
    actor.start_s = HUGE_VAL;
    tally_.bytes_sent += outcome.bytes_sent;
    ++(outcome.is_agreed ? tally_.successes : tally_.timeouts);
    if (!outcome.is_agreed) return;
    actor.success = actor.mapper->digest();
    if (!is_central(*actor.success))
      fail("robot " + std::to_string(id) + " reported success with a wrong map");
  }

  void play(double calm_from_s, bool is_hasty) {
    Network network(team_, calm_from_s, dice_);
    const double kills_per_s = dice_.chance(0.7) ? dice_.real(0, 0.15) : 0;
    was_killed_late_ = false;
    for (Actor& actor : actors_) {
      actor.start_s = dice_.chance(0.3) ? dice_.real(0, calm_from_s) : 0;
      actor.timeout_s = is_hasty ? dice_.real(1, 8) : kPatientTimeoutS;
      actor.success.reset();
    }
    const auto is_to_run = [](const Actor& actor) { return actor.start_s != HUGE_VAL; };
    for (int tick = 0; std::any_of(actors_.begin(), actors_.end(), is_to_run); ++tick) {
      const double now_s = tick * kTickS;
      if (now_s > kLongestMissionS) fail("a robot never left");
      while (const auto letter = network.take(now_s)) {
        if (auto& node = actors_[letter->first].node) node->hear(letter->second);
      }
      for (RobotId id = 0; id < actors_.size(); ++id) {
        if (now_s < actors_[id].start_s) continue;
        if (!actors_[id].node) start(id);
        if (now_s < calm_from_s && dice_.chance(kills_per_s * kTickS)) {
          kill(id, now_s + dice_.real(0, 5));
        } else {
          act(id, network, now_s);
        }
      }
    }
  }

  /// The map of one robot that was given the earlier missions, and so much of each input.
  std::string central(const std::vector<std::size_t>& lengths) const {
    Mapper mapper(config_);
    for (const Batch& batch : earlier_) mapper.add(batch);
    for (RobotId id = 0; id < actors_.size(); ++id) {
      for (std::size_t i = 0; i < lengths[id]; ++i)
        mapper.add(actors_[id].input[i].scaled(team_.at(id).credibility));
    }
    return mapper.digest();
  }

  /// An input that grows after it has ended makes a new mission, of which a robot may not know.
  bool is_central(const std::string& digest) {
    std::size_t choices = 1;
    for (const Actor& actor : actors_) choices *= actor.ends.size();
    for (std::size_t choice = 0; choice < choices; ++choice) {
      std::vector<std::size_t> lengths;
      for (std::size_t id = 0, rest = choice; id < actors_.size(); ++id) {
        const std::set<std::size_t>& ends = actors_[id].ends;
        lengths.push_back(*std::next(ends.rbegin(), static_cast<int>(rest % ends.size())));
        rest /= ends.size();
      }
      if (central(lengths) == digest) return true;
    }
    return false;
  }

  bool was_left_behind() const {
    return was_killed_late_ && std::any_of(actors_.begin(), actors_.end(), [](const Actor& actor) {
             return actor.success.has_value();
           });
  }

  bool is_agreed() const {
    std::vector<std::size_t> lengths;
    lengths.reserve(actors_.size());
    for (const Actor& actor : actors_) lengths.push_back(actor.input.size());
    const std::string digest = central(lengths);
    return std::all_of(actors_.begin(), actors_.end(),
                       [&](const Actor& actor) { return actor.success == digest; });
  }

  const Config& config_;
  const std::vector<Batch>& batches_;
  std::filesystem::path folder_;
  Dice dice_;
  std::vector<Actor> actors_;
  Team team_;
  RobotId keeper_ = 0;
  std::vector<Batch> earlier_;
  bool was_killed_late_ = false;
  TrialTally tally_;
};

}  // namespace

TrialTally& TrialTally::operator+=(const TrialTally& more) {
  for (const auto count :
       {&TrialTally::missions, &TrialTally::successes, &TrialTally::timeouts, &TrialTally::kills,
        &TrialTally::stale_states, &TrialTally::growths, &TrialTally::loop_closures,
        &TrialTally::loaded_maps, &TrialTally::reruns})
    this->*count += more.*count;
  bytes_sent += more.bytes_sent;
  return *this;
}

TeamTrials::TeamTrials() {
  config_.voxel_size_m = 0.8;
  config_.dimensions = 2;
  config_.execution.backend = Backend::kCpu;
  config_.execution.threads = 1;
  const Mapper sampler(config_);
  PolygonWorld world(1);
  for (int i = 0; i < 24; ++i) {
    Frame frame = world.scan({0.02, 0.05});
    frame.lidar->time_s = i;  // Else the robots' own clocks would get into their messages.
    batches_.push_back(frame.sample_with(sampler));
  }
}

TrialTally TeamTrials::run(std::uint32_t seed, const std::filesystem::path& folder) const {
  try {
    return Campaign(config_, batches_, seed, folder).run();
  } catch (const std::runtime_error& error) {
    throw std::runtime_error("seed " + std::to_string(seed) + ": " + error.what());
  }
}

}  // namespace gpblox::apps

// Seeded histories of a room with people in it, told to maps in any order and by any means.
#pragma once

#include "apps/sim/rig.hpp"
#include "gpblox/team.hpp"
#include "tests/support/files.hpp"
#include "tests/support/random.hpp"

namespace gpblox::test {

/// Every map of a schedule has it.
inline const Sphere kScheduleFixture{{1.3, -1.1, 1}, 0.15};

/// A frame, with the scene that it was taken of.
struct Moment {
  apps::Scene scene;
  apps::Frame frame;
  int robot;  ///< Whose sensor took it.
};

/// Two sensors drive through a room for three seconds, while people come, walk and go.
inline std::vector<Moment> random_history(const apps::Rig& rig, Random& random, int frames) {
  using Eigen::Vector3d;
  struct Walk {
    Vector3d start, step;
    int first, last;
    int away, back;  ///< It is gone between these two.
  };
  const auto level = [&](double most) {
    return Vector3d(random.real(-most, most), random.real(-most, most), 0);
  };
  std::vector<Walk> people;
  for (int i = 0; i < 2; ++i) {
    const int first = random.integer(0, frames - 2);
    const int away = random.integer(first, frames);
    people.push_back({level(0.8), level(random.chance(0.5) ? 0.04 : 0), first,
                      first + random.integer(2, frames), away, away + random.integer(0, 5)});
  }
  const double turn = random.real(0, 2 * M_PI);
  const std::array bearings{turn, turn + random.real(0.5, 5.5)};
  const std::array speeds{random.real(-0.02, 0.02), random.real(-0.02, 0.02)};
  const std::vector<apps::Solid> room = apps::empty_room(level(0.1), {5.4, 5.4, 2.4}, turn);

  std::vector<Moment> history;
  for (int i = 0; i < frames; ++i) {
    std::vector<apps::Solid> solids = room;
    for (const Walk& walk : people) {
      if (i >= walk.first && i <= walk.last && (i <= walk.away || i >= walk.back))
        solids.push_back(apps::person_at(walk.start + walk.step * (i - walk.first)));
    }
    const auto robot = static_cast<std::size_t>(random.integer(0, 1));
    const double bearing = bearings[robot] + speeds[robot] * i;
    const Vector3d eye(2.3 * std::cos(bearing), 2.3 * std::sin(bearing), 1);
    const apps::Scene scene(solids);
    apps::Frame frame =
        rig.capture(scene, rig.pose(eye, {0, 0, 1}), static_cast<std::uint32_t>(random.bits()));
    frame.stamp(100 + 3.0 * i / frames);
    history.push_back({scene, std::move(frame), static_cast<int>(robot)});
  }
  return history;
}

/// The maps that a schedule leaves, and which frames they should hold.
struct Told {
  std::vector<Mapper> maps;
  std::vector<bool> survives;
};

class Schedule {
 public:
  enum class Kind { kAlone, kTeam, kMerge };

  Schedule(const Config& config, const std::vector<Moment>& history, Random& random)
      : config_(config), history_(history), random_(random) {}

  /// Each frame comes up to `disorder` frames late. Some are removed, a few for a wrong pose, and
  /// some of those are added again.
  Told run(Kind kind, double disorder, double removal_chance) {
    Told told{{}, std::vector<bool>(history_.size(), true)};
    for (int i = 0; i < (kind == Kind::kAlone ? 1 : 2); ++i)
      told.maps.emplace_back(with_any_budget());
    for (Mapper& map : told.maps) map.add_fixture(kScheduleFixture);
    std::vector<Robot> robots;
    for (RobotId id = 0; id < 2 && kind == Kind::kTeam; ++id) {
      RobotOptions options;
      options.id = id;
      options.paced = random_.chance(0.3);
      options.max_message_bytes = std::size_t{4096} << random_.integer(0, 8);
      robots.emplace_back(told.maps[id], options);
    }
    for (const auto& [frame, is_removal, drift_m] :
         events(disorder, removal_chance, told.survives)) {
      const std::size_t owner =
          kind == Kind::kAlone ? 0 : static_cast<std::size_t>(history_[frame].robot);
      Mapper& map = told.maps[owner];
      apps::Frame posed = history_[frame].frame;
      posed.world_from_sensor.pretranslate(Eigen::Vector3d(drift_m, 0, 0));
      const Batch batch = posed.sample_with(map);
      if (kind == Kind::kTeam) {
        robots[owner].add(is_removal ? batch.inverse() : batch);
        if (random_.chance(0.3)) talk(robots);
        continue;
      }
      is_removal ? map.remove(batch) : map.add(batch);
      if (!random_.chance(0.05)) continue;
      map.save(folder_ / "m.gpb");
      map = Mapper::load(folder_ / "m.gpb", with_any_budget().execution);
    }
    for (int round = 0; kind == Kind::kTeam && round < 5000; ++round) {
      talk(robots);
      if (round > 1 && robots[0].is_level_with(1) && robots[1].is_level_with(0)) break;
    }
    if (kind == Kind::kMerge) {
      told.maps[0].merge(told.maps[1]);
      told.maps.pop_back();
    }
    return told;
  }

 private:
  struct Event {
    std::size_t frame;
    bool is_removal;
    double drift_m;
  };

  std::vector<Event> events(double disorder, double removal_chance, std::vector<bool>& survives) {
    std::multimap<double, Event> by_arrival;
    for (std::size_t i = 0; i < history_.size(); ++i) {
      double arrival = static_cast<double>(i) + random_.real(0, 1) * disorder;
      const bool is_removed = random_.chance(removal_chance);
      const double drift_m = is_removed && random_.chance(0.3) ? random_.real(-0.8, 0.8) : 0;
      by_arrival.insert({arrival, {i, false, drift_m}});
      if (!is_removed) continue;
      by_arrival.insert({arrival += random_.real(0.1, 20), {i, true, drift_m}});
      survives[i] = random_.chance(0.5);
      if (survives[i]) by_arrival.insert({arrival + random_.real(0.1, 5), {i, false, 0}});
    }
    std::vector<Event> all;
    for (const auto& [arrival, event] : by_arrival) all.push_back(event);
    return all;
  }

  Config with_any_budget() {
    Config config = config_;
    config.execution.memory_mib = random_.chance(0.2) ? 1 : 0;
    config.execution.spill_folder = folder_.path();
    return config;
  }

  static void talk(std::vector<Robot>& robots) {
    for (RobotId id = 0; id < 2; ++id) robots[1 - id].receive(robots[id].send({1 - id})[0]);
  }

  Config config_;
  const std::vector<Moment>& history_;
  Random& random_;
  TempFolder folder_;
};

}  // namespace gpblox::test

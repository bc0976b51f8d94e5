#pragma once

#include <algorithm>

#include "apps/sim/demo_room.hpp"
#include "gpblox/team.hpp"
#include "tests/support/scenes.hpp"

namespace gpblox::test {

/// Robots on perfect links, and views of the demo room to give them.
class Crew {
 public:
  explicit Crew(std::size_t views, double voxel_m = 0.2) : config(config_with_voxel(voxel_m)) {
    config.execution.backend = Backend::kCpu;
    const Mapper sampler(config);
    const auto recording = apps::demo_recording(views, {80, 60, 65, 1});
    for (std::size_t i = 0; i < views; ++i)
      batches.push_back(recording->load(i).sample_with(sampler));
  }

  /// In place of any robot with that id.
  Robot& start(const RobotOptions& options, std::optional<Mapper> from = {}) {
    robots_.erase(options.id);
    Mapper& mapper =
        maps_.insert_or_assign(options.id, from ? std::move(*from) : Mapper(config)).first->second;
    return robots_.try_emplace(options.id, mapper, options).first->second;
  }
  Robot& start(RobotId id, std::optional<Mapper> from = {}) {
    RobotOptions options;
    options.id = id;
    return start(options, std::move(from));
  }

  Robot& robot(RobotId id) { return robots_.at(id); }
  Mapper& map(RobotId id) { return maps_.at(id); }

  /// Rounds in which each of these sends to all the others.
  void talk(const std::vector<RobotId>& ids, int rounds = 12) {
    for (; rounds > 0; --rounds) {
      std::vector<std::pair<RobotId, std::string>> mail;
      for (const RobotId id : ids) {
        std::vector<RobotId> others = ids;
        others.erase(std::find(others.begin(), others.end(), id));
        auto to = others.begin();
        for (std::string& message : robot(id).send(others))
          mail.emplace_back(*to++, std::move(message));
      }
      for (const auto& [to, message] : mail) {
        robot(to).receive(message);
        bytes_to[to] += message.size();
      }
    }
  }

  /// The map of one robot that saw these views.
  Mapper central(const std::vector<std::size_t>& views) const {
    Mapper mapper(config);
    for (const std::size_t view : views) mapper.add(batches.at(view));
    return mapper;
  }

  Config config;
  std::vector<Batch> batches;
  std::map<RobotId, std::size_t> bytes_to;

 private:
  std::map<RobotId, Mapper> maps_;
  std::map<RobotId, Robot> robots_;
};

}  // namespace gpblox::test

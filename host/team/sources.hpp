#pragma once

#include "host/team/link.hpp"

namespace gpblox::host {

/// From which neighbour a robot wants each origin, so that it is not sent the same by all of them.
class Sources {
 public:
  /// Once a round, with the neighbours that are in reach. It abandons a fold that has no source.
  void choose(Holdings& holdings, const std::map<RobotId, const Link*>& links, std::uint64_t round);

  /// Fills in the wishes of a message, and lists as held, though empty, what is only wished for.
  void write(Message& message) const;

 private:
  struct Choice {
    RobotId source;
    /// Rounds for which another neighbour has had something for us, and this one nothing.
    int idle_rounds = 0;
  };

  void abandon_lost_folds(Holdings& holdings, const std::map<RobotId, const Link*>& links,
                          std::uint64_t round);

  std::map<Origin, Choice> choices_;
  /// By fold, the rounds for which neighbours have had its parts but not itself.
  std::map<Origin, int> stranded_rounds_;
};

}  // namespace gpblox::host

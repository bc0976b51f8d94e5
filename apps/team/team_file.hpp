#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include "gpblox/team.hpp"

namespace gpblox::apps {

struct TeamMember {
  /// Where its neighbours reach it.
  std::string host = "127.0.0.1";
  int port = 0;
  std::vector<RobotId> neighbours;
  std::string public_key;  ///< In Z85, or empty.
  double credibility = 1;

  bool is_on_loopback() const;
  std::string endpoint() const { return "tcp://" + host + ":" + std::to_string(port); }
};

using Team = std::map<RobotId, TeamMember>;

/// A link that one robot lists goes both ways. Throws FileError.
Team read_team_file(const std::filesystem::path& path);

}  // namespace gpblox::apps

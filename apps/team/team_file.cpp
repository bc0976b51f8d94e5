#include "apps/team/team_file.hpp"

#include <arpa/inet.h>

#include <algorithm>

#include "apps/io/yaml_file.hpp"
#include "apps/team/radio.hpp"

namespace gpblox::apps {
namespace {

void read_address(const YamlFile& file, const YAML::Node& node, TeamMember& member) {
  std::string address = file.scalar(node);
  if (address.rfind("tcp://", 0) == 0) address.erase(0, 6);
  const std::size_t colon = address.rfind(':');
  if (colon != std::string::npos) member.host = address.substr(0, colon);
  if (member.host == "localhost") member.host = "127.0.0.1";
  const double port = parse_number(address.substr(colon + 1)).value_or(0);
  if (!(port >= 1 && port <= 65535) || port != std::floor(port) || member.host.empty()) {
    file.fail(node, "write the address as PORT or HOST:PORT");
  }
  member.port = static_cast<int>(port);
}

RobotId read_id(const YamlFile& file, const YAML::Node& node) {
  const double id = parse_number(file.scalar(node)).value_or(-1);
  if (!(id >= 0 && id < 1e9) || id != std::floor(id))
    file.fail(node, "a robot's id must be a whole number from 0");
  return static_cast<RobotId>(id);
}

void read_member(const YamlFile& file, const YAML::Node& node, Team& team) {
  TeamMember member;
  std::optional<RobotId> id;
  for (const auto& [name, value] :
       file.entries(node, "write each robot as id, address and neighbours")) {
    if (name == "id") {
      id = read_id(file, value);
    } else if (name == "address") {
      read_address(file, value, member);
    } else if (name == "neighbours" || name == "neighbors") {
      if (!value.IsSequence()) file.fail(value, "write the neighbours as a list, like [0, 2]");
      for (const YAML::Node& neighbour : value)
        member.neighbours.push_back(read_id(file, neighbour));
    } else if (name == "public_key") {
      member.public_key = file.scalar(value);
      if (!is_key(member.public_key))
        file.fail(value, "a key has the 40 characters that keygen prints, in quotes");
    } else if (name == "credibility") {
      member.credibility = parse_number(file.scalar(value)).value_or(0);
      if (!(member.credibility >= 1e-4 && member.credibility <= 1e4))
        file.fail(value, "credibility must be from 0.0001 to 10000");
    } else {
      file.fail(value, "a robot has no '" + name +
                           "'; it has id, address, neighbours, public_key and credibility");
    }
  }
  if (!id || member.port == 0) file.fail(node, "a robot needs an id and an address");
  if (!team.emplace(*id, member).second)
    file.fail(node, "robot " + std::to_string(*id) + " is listed twice");
}

}  // namespace

bool TeamMember::is_on_loopback() const {
  in_addr address{};
  return ::inet_pton(AF_INET, host.c_str(), &address) == 1 && ntohl(address.s_addr) >> 24 == 127;
}

Team read_team_file(const std::filesystem::path& path) {
  const char* const shape = "it must have just 'robots:' and a list of them; see docs/teams.md";
  const YamlFile file(path);
  const auto entries = file.entries(file.root(), shape);
  if (entries.size() != 1 || entries[0].first != "robots" || !entries[0].second.IsSequence())
    file.fail(file.root(), shape);
  Team team;
  for (const YAML::Node& node : entries[0].second) read_member(file, node, team);

  for (const auto& [id, member] : Team(team)) {
    for (const RobotId other : member.neighbours) {
      if (other == id || team.count(other) == 0) {
        throw FileError(path.string() + ": robot " + std::to_string(id) + " lists " +
                        std::to_string(other) +
                        " as a neighbour, which is not another robot of the team");
      }
      team[other].neighbours.push_back(id);
    }
  }
  for (auto& [id, member] : team) {
    std::sort(member.neighbours.begin(), member.neighbours.end());
    member.neighbours.erase(std::unique(member.neighbours.begin(), member.neighbours.end()),
                            member.neighbours.end());
  }
  return team;
}

}  // namespace gpblox::apps

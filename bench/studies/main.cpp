#include "bench/studies/studies.hpp"

namespace gpblox::bench {
namespace {

constexpr const char* kUsage = R"(usage: gpblox_study room FOLDER FRAMES NOISE WRONG_LABELS
       gpblox_study room-mesh MESH.ply
       gpblox_study room-field MAP.gpb
       gpblox_study views INPUT MESH.ply
       gpblox_study middle-scan INPUT VOXEL
       gpblox_study planner-trials ROOMS
       gpblox_study own-returns INPUT VOXEL
       gpblox_study crossing PICTURE.png
       gpblox_study ground PICTURE.png
       gpblox_study polygons FOLDER WORLDS
       gpblox_study waiting INPUT VOXEL
       gpblox_study scaling INPUT VOXEL
       gpblox_study fit-variance [INPUT VOXEL]... [--held-out [INPUT VOXEL]...]
       gpblox_study team-trials FIRST_SEED COUNT FOLDER
       gpblox_study teams)";

void run_study(const std::vector<std::string>& words) {
  const auto is = [&](const char* name, std::size_t arguments) {
    return words.size() == arguments + 1 && words[0] == name;
  };
  if (is("room", 4))
    return write_room(words[1], std::stoul(words[2]), std::stod(words[3]), std::stod(words[4]));
  if (is("room-mesh", 1)) return score_room_mesh(words[1]);
  if (is("room-field", 1)) return score_room_field(words[1]);
  if (is("views", 2)) return score_views(words[1], words[2]);
  if (is("middle-scan", 2)) return score_middle_scan(words[1], std::stod(words[2]));
  if (is("planner-trials", 1)) return study_planner_trials(std::stoi(words[1]));
  if (is("own-returns", 2)) return score_own_returns(words[1], std::stod(words[2]));
  if (is("crossing", 1)) return draw_crossing(words[1]);
  if (is("ground", 1)) return draw_ground(words[1]);
  if (is("polygons", 2)) return study_polygons(words[1], std::max(std::stoi(words[2]), 1));
  if (is("waiting", 2)) return study_waiting(words[1], std::stod(words[2]));
  if (is("scaling", 2)) return study_scaling(words[1], std::stod(words[2]));
  if (!words.empty() && words[0] == "fit-variance")
    return fit_variance({words.begin() + 1, words.end()});
  if (is("team-trials", 3))
    return study_team_trials(std::stoi(words[1]), std::stoi(words[2]), words[3]);
  if (is("teams", 0)) return study_teams();
  throw std::invalid_argument(kUsage);
}

}  // namespace
}  // namespace gpblox::bench

int main(int argc, char** argv) {
  return gpblox::bench::status_of([&] { gpblox::bench::run_study({argv + 1, argv + argc}); });
}

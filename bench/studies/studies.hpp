// Measurements of whole maps. Each prints a Markdown table, or else a row of numbers.
#pragma once

#include <filesystem>

#include "bench/report.hpp"

namespace gpblox::bench {

/// In the 3DMatch layout.
void write_room(const std::filesystem::path& folder, std::size_t frames, double noise,
                double wrong_labels);

/// The chamfer distance in millimetres, and the F-score within a centimetre.
void score_room_mesh(const std::filesystem::path& path);

/// At probes up to 5 cm before the surface: the share that is known, the error in
/// millimetres, the shares within 1σ and 2σ, and the nats gained over the best constant variance.
/// Then the mIoU on the surface.
void score_room_field(const std::filesystem::path& path);

/// Fits the variance's constants to the simulated room and to recordings, each followed by its
/// voxel size. Those after "--held-out" are only scored.
void fit_variance(const std::vector<std::string>& words);

/// The median distance from a recording's returns to a mesh, in millimetres, and the share within 2
/// cm.
void score_views(const std::string& input, const std::string& mesh);

/// Maps a lidar recording without its middle scan, and asks the map about that scan's points.
void score_middle_scan(const std::string& input, double voxel_m);

/// Scores each kind of sensor in so many random rooms; see apps/sim/planner_trial.hpp.
void study_planner_trials(int rooms);

/// In percent: the most of any frame's own returns that have a clearance over one voxel, and the
/// vertices of the final mesh that are within one voxel of an obstacle.
void score_own_returns(const std::string& input, double voxel_m);

/// Four costmaps of a person who crosses a room.
void draw_crossing(const std::filesystem::path& path);
/// The ground costmap of a hall with a ramp and a drop.
void draw_ground(const std::filesystem::path& path);

/// The 99th percentile and the longest time of a ten-point clearance, in milliseconds, while
/// another thread meshes, saves or integrates a recording.
void study_waiting(const std::string& input, double voxel_m);

/// A recording comes first, so that its heap includes all working memory.
void study_scaling(const std::string& input, double voxel_m);
void study_teams();

/// Runs apps/sim/team_trial.hpp on so many seeds, with its files in the folder, and throws if any
/// fails.
void study_team_trials(int first_seed, int count, const std::filesystem::path& folder);

/// The paper's 2-D study. Its sweeps go into the folder, as CSV and SVG.
void study_polygons(const std::filesystem::path& folder, int worlds);

}  // namespace gpblox::bench

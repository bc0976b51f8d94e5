// The commands that judge a map or its settings.
#include "apps/analysis/surface_score.hpp"
#include "apps/analysis/tuner.hpp"
#include "apps/cli/steps.hpp"
#include "apps/frontend/frame_loop.hpp"
#include "engine/internal/file.hpp"

namespace gpblox::apps {
namespace {

/// A PLY file, or the mesh of a map.
Geometry surface_in(const std::filesystem::path& path, const Arguments& arguments) {
  const std::string bytes = read_file(path);
  if (bytes.rfind("\x89GPB", 0) != 0) return parse_ply(path, bytes);
  const Mesh mesh = mesh_of(load_map(path, arguments), arguments);
  Geometry geometry{{}, {}, mesh.triangles};
  for (const Vertex& vertex : mesh.vertices) geometry.points.push_back(vertex.position_m);
  for (const auto& [a, b] : mesh.segments) geometry.triangles.push_back({a, b, b});
  return geometry;
}

/// Enough to fit four numbers, and a bound on memory.
constexpr std::size_t kMostTuningFrames = 300;

}  // namespace

Report run_eval(const Arguments& arguments) {
  const SurfaceScore score =
      score_surface(surface_in(arguments.map, arguments), surface_in(arguments.truth, arguments),
                    arguments.threshold_m);
  return {{"accuracy_mm", rounded(1000 * score.accuracy_m)},
          {"median_accuracy_mm", rounded(1000 * score.median_accuracy_m)},
          {"completeness_mm", rounded(1000 * score.completeness_m)},
          {"chamfer_mm", rounded(500 * (score.accuracy_m + score.completeness_m))},
          {"threshold_mm", 1000 * arguments.threshold_m},
          {"precision", rounded(score.precision)},
          {"recall", rounded(score.recall)},
          {"fscore", rounded(score.f_score())}};
}

Report run_tune(const Arguments& arguments) {
  const std::filesystem::path out = arguments.out.empty() ? "tuned.yaml" : arguments.out;
  check_outputs(arguments, {out});
  ReadOptions shape_only = arguments.read;
  shape_only.color = false;
  shape_only.labels &= !shape_only.ignored_labels.empty();
  const auto recording = open_recording(arguments.input, shape_only);
  const Mapper sampler = mapper_for(*recording, arguments);
  std::vector<std::size_t> indices = chosen_frames(*recording, arguments);
  indices.resize(std::min(indices.size(), kMostTuningFrames));
  if (indices.size() < 3)
    throw InputError(arguments.input.string() + ": tuning takes at least 3 frames");

  // Every fifth run of frames is held out.
  const std::size_t run = std::max<std::size_t>(indices.size() / 25, 1);
  TuningData data;
  std::size_t number = 0;
  const FrameCounts counts =
      for_each_frame(*recording, indices, [&](const Frame& frame, std::size_t /*index*/) {
        const Batch batch = frame.sample_with(sampler);
        const bool is_early = number < indices.size() / 2;
        if (number++ / run % 5 == 1) {
          const auto hits = frame.hits(
              static_cast<std::size_t>(batch.returns().used) * indices.size() / 250'000 | 1);
          data.held_out.insert(data.held_out.end(), hits.begin(), hits.end());
        } else {
          (is_early ? data.first : data.second).push_back(batch);
        }
      });
  const Tuning tuning = tune(data, sampler.config());

  if (tuning.honesty_after.within_2_sigma > 0.975)
    note("the variance stays cautious, as these frames may share errors that they cannot show");

  std::string yaml;
  for (const auto& [name, value] : tuning.config.saved_settings())
    yaml.append(name).append(": ").append(value).append("\n");
  write_file(out, yaml);
  return {{"frames", counts.used},
          {"config", out.string()},
          {"error_before_mm", rounded(1000 * tuning.error_before_m)},
          {"error_after_mm", rounded(1000 * tuning.error_after_m)},
          {"within_2_sigma_before", rounded(tuning.honesty_before.within_2_sigma)},
          {"within_2_sigma_after", rounded(tuning.honesty_after.within_2_sigma)},
          {"nats_gained_before", rounded(tuning.honesty_before.nats_gained)},
          {"nats_gained_after", rounded(tuning.honesty_after.nats_gained)}};
}

}  // namespace gpblox::apps

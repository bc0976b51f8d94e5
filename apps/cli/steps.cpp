#include "apps/cli/steps.hpp"

#include "apps/frontend/outputs.hpp"
#include "apps/frontend/preflight.hpp"
#include "apps/render/floor_plan.hpp"
#include "apps/render/picture.hpp"

namespace gpblox::apps {

namespace fs = std::filesystem;

Mapper load_map(const fs::path& path, const Arguments& arguments) {
  return announced(Mapper::load(path, arguments.config.execution));
}

Config config_for(const Recording& recording, const Arguments& arguments) {
  Config config = arguments.config;
  config.dimensions = std::min(config.dimensions, recording.dimensions());
  return config;
}

Mapper mapper_for(const Recording& recording, const Arguments& arguments) {
  return announced(Mapper(config_for(recording, arguments)));
}

Mesh mesh_of(const Mapper& mapper, const Arguments& arguments) {
  return insist(mapper, [&] { return mapper.mesh(arguments.meshing); });
}

std::vector<std::size_t> chosen_frames(const Recording& recording, const Arguments& arguments) {
  refuse_unused(arguments.input, "it has no label images to read, and no mesh is to be written",
                {{"--classes",
                  arguments.classes && arguments.mesh.empty() && !recording.reads_label_images()}});
  std::vector<std::size_t> indices = arguments.frames.indices(recording.size());
  if (indices.empty()) {
    throw InputError(arguments.input.string() + ": --frames picks none of its " +
                     std::to_string(recording.size()) + " frames; they count from 0");
  }
  if (arguments.check) check_recording(arguments.input.string(), recording, indices);
  for (const std::string& text : {recording.description().doubt, recording.description().remark}) {
    if (!text.empty()) note(text);
  }
  return indices;
}

void make_folder(const fs::path& folder) {
  std::error_code error;
  fs::create_directories(folder, error);
  if (error) throw FileError(folder.string() + ": cannot create the folder: " + error.message());
}

void check_outputs(const Arguments& arguments, const std::vector<fs::path>& outputs) {
  const Arguments& a = arguments;
  std::vector<fs::path> inputs{a.input,     a.input / a.read.pose_file,
                               a.map,       a.points,
                               a.truth,     a.team.graph,
                               a.node.team, a.node.key,
                               a.moving};
  for (const fs::path& folder : {a.read.depth_folder, a.read.color_folder, a.read.label_folder})
    inputs.push_back(a.input / folder);
  inputs.insert(inputs.end(), a.maps.begin(), a.maps.end());
  inputs.insert(inputs.end(), a.option_files.begin(), a.option_files.end());
  guard_outputs(outputs, inputs);
}

Report write_mesh(Mesh mesh, const Arguments& arguments, const fs::path& path) {
  if (mesh.vertices.empty()) warn("the map has no surface that it is sure of; the mesh is empty");
  const ClassTable classes = arguments.classes.value_or(ClassTable());
  if (arguments.classes) paint_classes(mesh, classes);
  save_ply(mesh, path, classes.names);
  Report report{{"mesh", path.string()},
                {"vertices", mesh.vertices.size()},
                {"triangles", mesh.triangles.size()}};
  if (!mesh.segments.empty()) report["segments"] = mesh.segments.size();
  return report;
}

Report write_picture(const Mapper& mapper, Mesh mesh, const Arguments& arguments,
                     const fs::path& path) {
  if (mesh.vertices.empty()) {
    throw InputError(arguments.map.string() +
                     ": it has no surface to draw; map more frames, or raise --max-deviation");
  }
  const bool planar = mapper.config().dimensions == 2;
  const Paint paint = arguments.paint.value_or(arguments.classes ? Paint::kClass : Paint::kShaded);
  Report report{{"picture", path.string()}};
  if (paint == Paint::kVariance) {
    const auto [low_m, high_m] = paint_variance(mesh);
    report["blue_deviation_mm"] = rounded(1000 * low_m);
    report["yellow_deviation_mm"] = rounded(1000 * high_m);
  } else if (paint == Paint::kClass) {
    const ClassTable classes = arguments.classes.value_or(ClassTable());
    for (const auto& [label, rgb] : paint_classes(mesh, classes)) {
      report["legend"][classes.name(label)] = {rgb.red, rgb.green, rgb.blue};
    }
  } else if (planar || paint == Paint::kPlain) {
    paint_plain(mesh, planar ? Rgb{20, 24, 32} : Rgb{200, 200, 200});
  }
  ViewRequest view = arguments.view;
  if (!view.up) view.up = mapper.info().up;
  write_png(path, planar ? draw_floor_plan(mapper, mesh, arguments.view.width)
                         : draw_picture(mesh, choose_view(mesh, view)));
  return report;
}

}  // namespace gpblox::apps

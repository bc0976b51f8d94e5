#include "apps/cli/steps.hpp"

#include "apps/analysis/preflight.hpp"
#include "apps/cli/frame_loop.hpp"
#include "apps/render/floor_plan.hpp"
#include "apps/render/picture.hpp"
#include "engine/internal/file.hpp"

namespace gpblox::apps {

namespace fs = std::filesystem;

namespace {

std::string why_empty(const FrameCounts& frames, const ReturnCounts& pixels) {
  if (interrupted()) return "it was interrupted first";
  if (frames.used == 0) return "every frame was skipped; see the warnings above";
  if (pixels.out_of_range > pixels.used) {
    return "the depths are out of range; check --depth-scale and --max-range";
  }
  return "the frames hold no surface";
}

}  // namespace

Mapper announced(Mapper mapper) {
  if (const std::string warning = mapper.backend_warning(); !warning.empty()) warn(warning);
  return mapper;
}

Mapper load_map(const fs::path& path, const Arguments& arguments) {
  return announced(Mapper::load(path, arguments.config.execution));
}

Mapper mapper_for(const Recording& recording, const Arguments& arguments) {
  Config config = arguments.config;
  config.dimensions = std::min(config.dimensions, recording.dimensions());
  return announced(Mapper(config));
}

Mesh mesh_of(const Mapper& mapper, const Arguments& arguments) {
  return insist(mapper, [&] { return mapper.mesh(arguments.meshing); });
}

std::vector<std::size_t> chosen_frames(const Recording& recording, const Arguments& arguments) {
  std::vector<std::size_t> indices = arguments.frames.indices(recording.size());
  if (indices.empty()) {
    throw InputError(arguments.input.string() + ": --frames picks none of its " +
                     std::to_string(recording.size()) + " frames; they count from 0");
  }
  if (const std::string mistake = arguments.check ? find_mistake(recording, indices) : "";
      !mistake.empty()) {
    throw InputError(arguments.input.string() + ": " + mistake + "; --no-check maps it as it is");
  }
  return indices;
}

std::uint64_t identify_input(const Recording& recording, const std::vector<std::size_t>& frames,
                             Config config) {
  config.execution = {Backend::kCpu};
  Mapper first(config);
  for (std::size_t i = 0; i < frames.size() && first.info().points == 0; ++i) {
    try {
      recording.load(frames[i]).integrate_into(first);
    } catch (const Error&) {
      continue;  // It is reported when its turn comes.
    }
  }
  std::uint64_t name = std::stoull(first.digest().substr(0, 16), nullptr, 16);
  const auto mix = [&](std::uint64_t more) { name = (name ^ more) * 0x100000001B3U; };
  for (const std::size_t index : frames) mix(index);
  for (const auto& [setting, value] : config.saved_settings()) {
    for (const char letter : value) mix(static_cast<std::uint8_t>(letter));
  }
  return name;
}

Report map_frames(const Recording& recording, const std::vector<std::size_t>& indices,
                  const Arguments& arguments, Mapper& mapper,
                  const std::function<void(std::size_t)>& after) {
  ReturnCounts pixels;
  std::size_t observations = 0;
  std::pair<int, int> first_size;
  const Stopwatch clock;
  const FrameCounts frames =
      for_each_frame(recording, indices, [&](const Frame& frame, std::size_t index) {
        const std::pair size(frame.width(), frame.height());
        if (first_size.first == 0) first_size = size;
        if (size != first_size) {
          throw InputError(
              "its depth image differs in size from the first, so the intrinsics "
              "cannot fit both");
        }
        const Batch batch = insist(mapper, [&] { return frame.integrate_into(mapper); });
        observations += batch.points();
        pixels.used += batch.returns().used;
        pixels.no_return += batch.returns().no_return;
        pixels.out_of_range += batch.returns().out_of_range;
        after(index);
      });
  if (observations == 0 && mapper.info().points == 0) {
    throw InputError(arguments.input.string() + ": nothing was mapped, as " +
                     why_empty(frames, pixels));
  }
  if (interrupted())
    warn("interrupted; saving the " + std::to_string(frames.used) + " frames mapped");
  return {{"frames", frames.used},
          {"skipped_frames", frames.skipped},
          {"interrupted", interrupted()},
          {"pixels_used", pixels.used},
          {"pixels_no_return", pixels.no_return},
          {"pixels_out_of_range", pixels.out_of_range},
          {"backend", mapper.backend()},
          {"seconds", rounded(clock.seconds())}};
}

void make_folder(const fs::path& folder) {
  std::error_code error;
  fs::create_directories(folder, error);
  if (error) throw FileError(folder.string() + ": cannot create the folder: " + error.message());
}

void check_output(const fs::path& out, const std::vector<fs::path>& kept) {
  require_writable(out);
  for (const fs::path& other : kept) {
    if (fs::weakly_canonical(fs::absolute(out)) == fs::weakly_canonical(fs::absolute(other))) {
      throw FileError(
          out.string() +
          ": writing it would overwrite the map or another output; choose another name");
    }
  }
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

// The commands that make a map.
#include "apps/cli/steps.hpp"
#include "apps/frontend/frame_loop.hpp"
#include "apps/sim/demo_room.hpp"

namespace gpblox::apps {
namespace {

Report map_frames(const Recording& recording, const std::vector<std::size_t>& frames,
                  Session& session) {
  const FrameCounts counts = for_each_frame(
      recording, frames,
      [&](const Frame& frame, std::size_t index) { session.add(frame, recording.name(index)); });
  return session.finish(counts.skipped);
}

}  // namespace

Report run_map(const Arguments& arguments) {
  refuse_unused(
      arguments.input, "no --mesh is written",
      {{"--subdivisions",
        arguments.mesh.empty() && arguments.meshing.subdivisions != MeshOptions().subdivisions},
       {"--max-deviation", arguments.mesh.empty() && arguments.meshing.max_deviation_voxels !=
                                                         MeshOptions().max_deviation_voxels}});
  const auto recording = open_recording(arguments.input, arguments.read);
  check_outputs(arguments, {arguments.out, arguments.mesh});
  const std::vector<std::size_t> frames = chosen_frames(*recording, arguments);
  Session session(config_for(*recording, arguments),
                  {arguments.input.string(), arguments.out, arguments.check, arguments.resume,
                   arguments.checkpoint_s});
  Report report = map_frames(*recording, frames, session);
  if (!arguments.mesh.empty())
    report.update(write_mesh(mesh_of(session.mapper(), arguments), arguments, arguments.mesh));
  return report;
}

Report run_demo(const Arguments& arguments) {
  const std::filesystem::path folder = arguments.out.empty() ? "demo" : arguments.out;
  make_folder(folder);
  check_outputs(arguments, {folder / "demo.gpb"});

  Session session(arguments.config, {"the demo", folder / "demo.gpb", true, false, HUGE_VAL});
  const auto recording = demo_recording(96, {});
  Report report = map_frames(*recording, Slice().indices(recording->size()), session);
  const Mesh mesh = mesh_of(session.mapper(), arguments);
  report.update(write_mesh(mesh, arguments, folder / "demo.ply"));
  report.update(write_picture(session.mapper(), mesh, arguments, folder / "demo.png"));
  return report;
}

}  // namespace gpblox::apps

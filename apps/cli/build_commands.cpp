// The commands that make a map.
#include "apps/cli/checkpoints.hpp"
#include "apps/cli/steps.hpp"
#include "apps/cli/terminal.hpp"
#include "apps/sim/demo_room.hpp"

namespace gpblox::apps {
namespace {

Report save(const Mapper& mapper, const std::filesystem::path& path) {
  mapper.save(path);
  return {{"map", path.string()}, {"points", mapper.info().points}, {"digest", mapper.digest()}};
}

}  // namespace

Report run_map(const Arguments& arguments) {
  const auto recording = open_recording(arguments.input, arguments.read);
  Mapper mapper = mapper_for(*recording, arguments);
  check_output(arguments.out, {});
  if (!arguments.mesh.empty()) check_output(arguments.mesh, {arguments.out});
  const std::vector<std::size_t> frames = chosen_frames(*recording, arguments);
  Checkpoints checkpoints(arguments.out, identify_input(*recording, frames, mapper.config()),
                          arguments.checkpoint_s);
  std::size_t done = 0;
  if (const auto found = arguments.resume ? checkpoints.latest() : std::nullopt) {
    mapper = load_map(found->path, arguments);
    done = std::min(found->frames, frames.size());
  } else if (arguments.resume) {
    warn("there is no checkpoint to resume from; starting at the first frame");
  }

  catch_interrupts();
  const std::size_t resumed_after = done;
  const std::vector<std::size_t> left(frames.begin() + static_cast<std::ptrdiff_t>(done),
                                      frames.end());
  Report report = map_frames(*recording, left, arguments, mapper, [&](std::size_t index) {
    while (frames[done++] != index) {
    }
    checkpoints.save_if_due(mapper, done);
  });
  const bool is_partial = interrupted();
  report["resumed_after"] = resumed_after;
  report.update(save(mapper, arguments.out));
  if (is_partial) {
    checkpoints.save(mapper, done);
  } else {
    checkpoints.remove_all();
  }
  if (!arguments.mesh.empty()) {
    report.update(write_mesh(mesh_of(mapper, arguments), arguments, arguments.mesh));
  }
  return report;
}

Report run_demo(const Arguments& arguments) {
  const std::filesystem::path folder = arguments.out.empty() ? "demo" : arguments.out;
  make_folder(folder);
  check_output(folder / "demo.gpb", {});

  Mapper mapper = announced(Mapper(arguments.config));
  catch_interrupts();
  const auto recording = demo_recording(96, {});
  Report report = map_frames(*recording, Slice().indices(recording->size()), arguments, mapper,
                             [](std::size_t /*index*/) {});
  report.update(save(mapper, folder / "demo.gpb"));
  const Mesh mesh = mesh_of(mapper, arguments);
  report.update(write_mesh(mesh, arguments, folder / "demo.ply"));
  report.update(write_picture(mapper, mesh, arguments, folder / "demo.png"));
  return report;
}

Report run_merge(const Arguments& arguments) {
  check_output(arguments.out, {});
  Mapper sum = Mapper::load(arguments.maps.front(), arguments.config.execution);
  for (auto path = arguments.maps.begin() + 1; path != arguments.maps.end(); ++path) {
    try {
      sum.merge(Mapper::load(*path, arguments.config.execution));
    } catch (const InputError& error) {
      throw InputError(path->string() + ": cannot add it to " + arguments.maps.front().string() +
                       ", as " + error.what());
    }
  }
  return save(sum, arguments.out);
}

}  // namespace gpblox::apps

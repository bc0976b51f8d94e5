// The commands that read a map.
#include "apps/cli/steps.hpp"
#include "apps/io/text.hpp"

namespace gpblox::apps {

Report run_mesh(const Arguments& arguments) {
  check_outputs(arguments, {arguments.out});
  return write_mesh(mesh_of(load_map(arguments.map, arguments), arguments), arguments,
                    arguments.out);
}

Report run_render(const Arguments& arguments) {
  check_outputs(arguments, {arguments.out});
  const Mapper mapper = load_map(arguments.map, arguments);
  return write_picture(mapper, mesh_of(mapper, arguments), arguments, arguments.out);
}

Report run_info(const Arguments& arguments) {
  const Mapper mapper = load_map(arguments.map, arguments);
  const MapInfo info = mapper.info();
  Report report{{"voxel", mapper.config().voxel_size_m},
                {"points", info.points},
                {"training_points", info.training_points},
                {"leaves", info.leaves},
                {"classes", info.classes.size()},
                {"class_ids", info.classes},
                {"color", info.has_color},
                {"digest", mapper.digest()}};
  if (!info.bounds_m.isEmpty()) {
    report["min_m"] = report_of(info.bounds_m.min());
    report["max_m"] = report_of(info.bounds_m.max());
  }
  if (info.up) {
    report["up"] = report_of(*info.up);
    report["sensor_height_m"] = rounded(*info.sensor_height_m);
  }
  for (const auto& [name, value] : mapper.config().saved_settings()) {
    report["settings"][name] = parse_number(value) ? Report::parse(value) : Report(value);
  }
  return report;
}

}  // namespace gpblox::apps

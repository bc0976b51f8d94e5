#include "apps/frontend/checkpoints.hpp"

#include <xxhash.h>

#include <sstream>

#include "apps/datasets/folder.hpp"
#include "gpblox/error.hpp"

namespace gpblox::apps {

namespace fs = std::filesystem;

namespace {

std::string name_of(const Config& config) {
  std::string all;
  for (const auto& [setting, value] : config.saved_settings()) all += value + " ";
  return std::to_string(XXH3_64bits(all.data(), all.size()) % 100'000'000);
}

std::vector<double> numbers_of(const Shape& shape) {
  std::vector<double> all;
  const auto add = [&](const auto&... parts) {
    (all.insert(all.end(), parts.data(), parts.data() + parts.size()), ...);
  };
  if (const auto* box = std::get_if<Box>(&shape)) add(box->min_m, box->max_m, box->pose.matrix());
  if (const auto* ball = std::get_if<Sphere>(&shape))
    add(ball->centre_m, std::array{ball->radius_m});
  if (const auto* rod = std::get_if<Capsule>(&shape))
    add(rod->from_m, rod->to_m, std::array{rod->radius_m});
  return all;
}

}  // namespace

void Progress::add(const Frame& frame) {
  ++frames;
  const auto mix = [&](const auto& values) {
    hash = XXH3_64bits_withSeed(
        values.data(), sizeof(*values.data()) * static_cast<std::size_t>(values.size()), hash);
  };
  const auto mix_settings = [&](const auto& sensor) {
    mix(std::array{sensor.min_range_m, sensor.max_range_m, sensor.no_return_is_free ? 1.0 : 0.0});
    mix(sensor.ignored_labels);
    if (sensor.filter_noise) mix(std::array{1.0});
    for (const Shape& shape : sensor.body) mix(numbers_of(shape));
  };
  mix(frame.world_from_sensor.matrix());
  if (frame.lidar) {
    mix_settings(*frame.lidar);
    std::apply([&](const auto&... parts) { (mix(parts), ...); },
               std::tie(frame.points, frame.point_labels, frame.point_colors, frame.point_offsets_s,
                        frame.lidar->sweep.velocity_m_s, frame.lidar->sweep.spin_rad_s));
    return;
  }
  mix_settings(frame.sensor);
  mix(std::array{frame.units_per_metre()});
  mix(std::array{frame.sensor.camera});
  for (const std::optional<SideCamera>& side :
       {frame.sensor.color_camera, frame.sensor.label_camera}) {
    if (!side) continue;
    mix(std::array{side->camera});
    mix(side->depth_from_camera.matrix());
  }
  std::apply([&](const auto&... images) { (mix(images.pixels), ...); },
             std::tie(frame.depth, frame.float_depth, frame.color, frame.labels));
}

Checkpoints::Checkpoints(const fs::path& out, const Config& config, double interval_s)
    : folder_(fs::absolute(out).parent_path()),
      any_prefix_(out.filename().string() + ".checkpoint-"),
      prefix_(any_prefix_ + name_of(config) + "-"),
      interval_s_(interval_s) {}

std::optional<Checkpoints::Found> Checkpoints::latest() const {
  std::optional<Found> latest;
  for (const fs::path& path : list_folder(folder_, prefix_, "")) {
    std::istringstream name(path.filename().string().substr(prefix_.size()));
    Progress progress;
    char dash = 0;
    if (name >> progress.hash >> dash >> progress.frames &&
        (!latest || progress.frames > latest->progress.frames))
      latest = {path, progress};
  }
  if (const std::vector<fs::path> any = list_folder(folder_, any_prefix_, "");
      !latest && !any.empty())
    refuse(any.back());
  return latest;
}

void Checkpoints::refuse(const fs::path& checkpoint) {
  throw FileError(checkpoint.string() +
                  ": it is from other frames or settings, or other poses; repeat that run, or "
                  "leave out --resume");
}

void Checkpoints::save(const Mapper& mapper, const Progress& progress) {
  const fs::path path =
      folder_ / (prefix_ + std::to_string(progress.hash) + "-" + std::to_string(progress.frames));
  mapper.save(path);
  remove_all(path);
}

void Checkpoints::save_if_due(const Mapper& mapper, const Progress& progress) {
  if (since_saved_.seconds() < interval_s_) return;
  try {
    save(mapper, progress);
  } catch (const FileError& error) {
    warn(error.what());
  }
  since_saved_ = {};
}

void Checkpoints::remove_all(const fs::path& except) const {
  std::error_code ignored;
  for (const fs::path& path : list_folder(folder_, prefix_, "")) {
    if (path != except) fs::remove(path, ignored);
  }
}

}  // namespace gpblox::apps

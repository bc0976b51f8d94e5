#include "apps/frontend/session.hpp"

#include "apps/frontend/preflight.hpp"

namespace gpblox::apps {
namespace {

template <class Pixel>
void warn_if_stretched(const Frame& frame, const Image<Pixel>& image, bool has_camera,
                       const std::string& option) {
  const double ratio = static_cast<double>(image.width) * frame.height() /
                       (static_cast<double>(image.height) * frame.width());
  if (has_camera || image.pixels.empty() || std::abs(ratio - 1) < 0.03) return;
  warn("images of " + std::to_string(image.width) + " x " + std::to_string(image.height) +
       " differ from the depth in their aspect ratio, and are stretched over it; if they are "
       "another camera's, give " +
       option);
}

}  // namespace

Mapper announced(Mapper mapper) {
  if (const std::string warning = mapper.backend_warning(); !warning.empty()) warn(warning);
  return mapper;
}

Session::Session(const Config& config, SessionOptions options)
    : options_(std::move(options)),
      checkpoints_(options_.out, config, options_.checkpoint_s),
      resumed_(options_.resume ? checkpoints_.latest() : std::nullopt),
      mapper_(
          announced(resumed_ ? Mapper::load(resumed_->path, config.execution) : Mapper(config))) {
  if (options_.resume && !resumed_)
    warn("there is no checkpoint to resume from; starting at the first frame");
  catch_interrupts();
}

void Session::add(const Frame& frame, const std::string& name, const std::string& sensor) {
  const std::pair size(frame.width(), frame.height());
  const auto [place, is_first] = sensors_.try_emplace(sensor, Sensor{size});
  if (is_first) {
    warn_of_voxel_size(frame, mapper_.config());
    warn_if_stretched(frame, frame.color, frame.sensor.color_camera.has_value(), "--color-camera");
    warn_if_stretched(frame, frame.labels, frame.sensor.label_camera.has_value(), "--label-camera");
    if (!frame.point_offsets_s.empty())
      note("scans are deskewed by their points' times; if they are already, give --no-deskew");
  }
  if (size != place->second.size)
    throw InputError(
        "its depth image differs in size from the first, so the intrinsics cannot fit both");
  progress_.add(frame);
  const bool is_new = !resumed_ || progress_.frames > resumed_->progress.frames;
  if (resumed_ && progress_.frames == resumed_->progress.frames &&
      progress_.hash != resumed_->progress.hash)
    Checkpoints::refuse(resumed_->path);
  if (is_new) integrate(frame);
  watch(frame, name, place->second);
}

void Session::integrate(const Frame& frame) {
  const ReturnCounts more =
      insist(mapper_, [&] { return frame.integrate_into(mapper_); }).returns();
  returns_ = {returns_.used + more.used, returns_.no_return + more.no_return,
              returns_.out_of_range + more.out_of_range};
  ++frames_;
  if (!has_warned_of_clock_ && !mapper_.clock_warning().empty()) {
    warn(mapper_.clock_warning());
    has_warned_of_clock_ = true;
  }
  checkpoints_.save_if_due(mapper_, progress_);
}

void Session::watch(const Frame& frame, const std::string& name, Sensor& sensor) {
  if (!frame.world_from_sensor.matrix().allFinite()) return;
  const auto [is_kept, trouble] = sensor.watch.add(frame);
  if (options_.check && !trouble.empty()) warn(name + ": " + trouble);
  for (const auto& [unused, other] : sensors_) {
    if (options_.check && is_kept && &other != &sensor)
      between_sensors_ += sensor.watch.compare_with(other.watch);
  }
}

std::string Session::why_empty() const {
  if (interrupted()) return "it was interrupted first";
  if (frames_ == 0) return "every frame was skipped; see the warnings above";
  if (returns_.out_of_range > returns_.used)
    return "the depths are out of range; check --depth-scale and --max-range";
  return "the frames hold no surface";
}

Report Session::finish(std::size_t skipped_frames) {
  sum_up_warnings();
  const bool is_partial = interrupted();
  const std::size_t resumed_after = resumed_ ? resumed_->progress.frames : 0;
  if (progress_.frames < resumed_after && !is_partial) Checkpoints::refuse(resumed_->path);
  if (progress_.frames < resumed_after)
    throw InputError(options_.input +
                     ": it was interrupted before its checkpoint was reached; that is kept");
  const std::size_t points = mapper_.info().points;
  if (points == 0) throw InputError(options_.input + ": nothing was mapped, as " + why_empty());
  if (is_partial) warn("interrupted; saving the " + std::to_string(frames_) + " frames mapped");
  if (options_.check && returns_.out_of_range > 3 * returns_.used)
    warn("most returns were out of range; check --depth-scale and --max-range");

  std::optional<double> worst;
  Agreement still;
  for (const auto& [name, sensor] : sensors_) {
    const std::optional<double> value = sensor.watch.moving().value();
    if (value && *value < worst.value_or(2)) worst = value;
    still += sensor.watch.still();
  }
  if (const double between = between_sensors_.value().value_or(1); between < kPoorAgreement)
    warn(options_.input + ": the agreement between its sensors is only " + two_decimals(between) +
         "; check their mountings");
  const bool is_ok = !options_.check || worst.value_or(1) >= kWrongAgreement;
  if (options_.check && worst.value_or(1) < kPoorAgreement) {
    warn(options_.input + ": the agreement of its frames is only " + two_decimals(*worst) +
         ", so the map is " + (is_ok ? "blurred" : "saved but wrong") +
         "; check the poses, their clock and the calibration");
  }
  if (!worst) worst = still.value();
  Report report{{"frames", frames_},
                {"skipped_frames", skipped_frames},
                {"interrupted", is_partial},
                {"pixels_used", returns_.used},
                {"pixels_no_return", returns_.no_return},
                {"pixels_out_of_range", returns_.out_of_range},
                {"backend", mapper_.backend()},
                {"seconds", rounded(clock_.seconds())},
                {"resumed_after", resumed_after},
                {"agreement", worst ? Report(rounded(*worst)) : Report()},
                {"ok", is_ok}};
  mapper_.save(options_.out);
  report.update(
      Report{{"map", options_.out.string()}, {"points", points}, {"digest", mapper_.digest()}});
  if (is_partial) {
    checkpoints_.save(mapper_, progress_);
  } else {
    checkpoints_.remove_all();
  }
  return report;
}

}  // namespace gpblox::apps

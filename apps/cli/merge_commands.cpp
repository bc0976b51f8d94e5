#include "apps/cli/steps.hpp"
#include "apps/frontend/terminal.hpp"
#include "engine/internal/comparison.hpp"

namespace gpblox::apps {
namespace {

Report report_of(const Alignment& found) {
  const Eigen::Vector3d shift = found.fixed_from_moving.translation();
  const Eigen::Quaterniond turn(found.fixed_from_moving.linear());
  const Eigen::Matrix<double, 6, 1> deviations = found.covariance.diagonal().cwiseSqrt();
  return {{"fixed_from_moving",
           {shift.x(), shift.y(), shift.z(), turn.x(), turn.y(), turn.z(), turn.w()}},
          {"overlap", rounded(found.overlap)},
          {"agreement", rounded(found.agreement)},
          {"deviation_m", deviations.head<3>().maxCoeff()},
          {"deviation_deg", deviations.tail<3>().maxCoeff() * 180 / M_PI}};
}

Alignment aligned(const Mapper& fixed, const Mapper& moving, const Arguments& arguments) {
  return insist(fixed, [&] {
    return align(fixed, moving, arguments.guess.value_or(Eigen::Isometry3d::Identity()));
  });
}

void warn_of_disagreement(const Mapper& sum, const Mapper& more,
                          const std::filesystem::path& path) {
  const Alignment found = compare(sum, more);
  if (!(found.agreement < kLeastAgreement)) return;
  warn(path.string() + " agrees by only " + std::to_string(std::lround(100 * found.agreement)) +
       " % with the maps before it, where they overlap; unless things have moved, merge with "
       "--align");
}

}  // namespace

Report run_align(const Arguments& arguments) {
  const std::filesystem::path &fixed_path = arguments.map, &moving_path = arguments.moving;
  check_outputs(arguments, {arguments.out});
  const Mapper fixed = Mapper::load(fixed_path, arguments.config.execution);
  const Mapper moving = Mapper::load(moving_path, arguments.config.execution);
  try {
    const Alignment found = aligned(fixed, moving, arguments);
    Report report = report_of(found);
    if (arguments.out.empty()) return report;
    moving.transformed(found.fixed_from_moving).save(arguments.out);
    report["map"] = arguments.out.string();
    return report;
  } catch (const InputError& error) {
    throw InputError(moving_path.string() + " and " + fixed_path.string() + ": " + error.what());
  }
}

Report run_merge(const Arguments& arguments) {
  check_outputs(arguments, {arguments.out});
  if (arguments.guess && !(arguments.aligns && arguments.maps.size() == 2))
    throw InputError("--guess is for --align with two maps");
  Mapper sum = Mapper::load(arguments.maps.front(), arguments.config.execution);
  Report alignments = Report::array();
  for (auto path = arguments.maps.begin() + 1; path != arguments.maps.end(); ++path) {
    try {
      Mapper more = Mapper::load(*path, arguments.config.execution);
      if (arguments.aligns) {
        const Alignment found = aligned(sum, more, arguments);
        alignments.push_back(report_of(found));
        more = more.transformed(found.fixed_from_moving);
      } else if (more.config().saved_settings() == sum.config().saved_settings()) {
        warn_of_disagreement(sum, more, *path);
      }
      sum.merge(more);
    } catch (const InputError& error) {
      throw InputError(path->string() + ": cannot add it to " + arguments.maps.front().string() +
                       ", as " + error.what());
    }
  }
  sum.save(arguments.out);
  Report report{
      {"map", arguments.out.string()}, {"points", sum.info().points}, {"digest", sum.digest()}};
  if (arguments.aligns) report["alignments"] = alignments;
  return report;
}

}  // namespace gpblox::apps

#include "host/team/own_run.hpp"

namespace gpblox::host {

bool OwnRun::add(Holdings& holdings, const OwnFrame& frame, std::uint64_t number) {
  // A replay that starts midway says nothing about the frames before.
  if (given_ == 0 && number > 0 && holdings.summary_of(origin_).newest > 0) is_checked_ = false;
  has_finished_ = false;
  const bool is_new =
      number >= first_ && holdings.summary_of(origin_).version / 2 <= number - first_;
  if (is_new) holdings.add(origin_, frame.add_to_map(), 2 * (number - first_ + 1));
  if (is_checked_) checksum_ += checksum_of(frame.sums);
  given_ = number + 1;
  follow(holdings);
  return is_new;
}

void OwnRun::finish(Holdings& holdings) {
  has_finished_ = true;
  follow(holdings);
}

void OwnRun::follow(Holdings& holdings) {
  while (const std::optional<Summary> folded = holdings.folded(origin_)) {
    first_ += folded->version / 2;
    folded_checksum_ += folded->checksum;
    origin_.run = mixed({origin_.run, folded->version});
    if (given_ > first_) {
      fault_ = "the team had put its first " + std::to_string(first_) +
               " frames away with an earlier mission; start it again with only the frames after "
               "those, or from a state that is up to date";
    }
  }
  const Summary own = holdings.summary_of(origin_);
  const std::uint64_t counted = first_ + own.version / 2;
  const bool differs = given_ == counted && own.newest / 2 == own.version / 2 &&
                       checksum_ != folded_checksum_ + own.checksum;
  if (is_checked_ && given_ > 0 && fault_.empty() &&
      (differs || (has_finished_ && given_ < counted))) {
    fault_ =
        "the team has counted other frames or poses of its input, or with other options or "
        "another credibility; bring those back, or make the map anew, with no state or saved map";
  }
  if (has_finished_ && own.version % 2 == 0) holdings.add(origin_, {}, own.version | 1);
}

Version OwnRun::last(const Holdings& holdings) const {
  return has_finished_ && fault_.empty() ? holdings.summary_of(origin_).version : 0;
}

}  // namespace gpblox::host

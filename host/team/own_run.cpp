#include "host/team/own_run.hpp"

namespace gpblox::host {

bool OwnRun::add(Holdings& holdings, const OwnFrame& frame, std::uint64_t number) {
  // A replay that starts midway says nothing about the frames before.
  if (given_ == 0 && number > 0 && holdings.summary_of(origin_).newest > 0) is_checked_ = false;
  has_finished_ = false;
  bool is_new = false;
  if (number >= first_) {
    const Version version = 2 * (number - first_ + 1);
    is_new = holdings.summary_of(origin_).version < version;
    if (is_new) holdings.add(origin_, frame.add_to_map(), version);
    if (is_checked_) checksum_ += checksum_of(frame.sums);
  }
  given_ = number + 1;
  follow(holdings);
  return is_new;
}

void OwnRun::finish(Holdings& holdings) {
  has_finished_ = true;
  follow(holdings);
}

void OwnRun::follow(Holdings& holdings) {
  while (const std::optional<Version> folded = holdings.folded(origin_)) {
    first_ += *folded / 2;
    origin_.run = mixed({origin_.run, *folded});
    checksum_ = 0;
    if (given_ > first_) {
      fault_ =
          "the team had put these frames away as an earlier mission's, and the new ones among "
          "them came too early to be told apart; start this robot again from its state";
    }
  }
  const Summary own = holdings.summary_of(origin_);
  if (is_checked_ && given_ > first_ && own.newest / 2 == given_ - first_ &&
      own.version / 2 == own.newest / 2 && own.checksum != checksum_) {
    fault_ =
        "the team has counted other frames or poses under this robot's replay; bring back the "
        "input as it was, or start every robot again without its state";
  }
  if (has_finished_ && own.version % 2 == 0) holdings.add(origin_, {}, own.version | 1);
}

Version OwnRun::last(const Holdings& holdings) const {
  return has_finished_ && fault_.empty() ? holdings.summary_of(origin_).version : 0;
}

}  // namespace gpblox::host

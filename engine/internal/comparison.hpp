#pragma once

#include "gpblox/align.hpp"

namespace gpblox {

/// Maps that agree less than this are not aligned.
constexpr double kLeastAgreement = 0.7;

/// The overlap and the agreement of two maps as they lie. The agreement is NaN without an overlap.
Alignment compare(const Mapper& first, const Mapper& second);

}  // namespace gpblox

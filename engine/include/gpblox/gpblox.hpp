// The whole public API.
#pragma once

#include "gpblox/align.hpp"
#include "gpblox/mapper.hpp"
#include "gpblox/team.hpp"

// The whole public API.
#pragma once

#include "gpblox/mapper.hpp"
#include "gpblox/team.hpp"

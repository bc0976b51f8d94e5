// The whole public API.
#pragma once

#include "gpblox/file.hpp"
#include "gpblox/mapper.hpp"
#include "gpblox/team.hpp"

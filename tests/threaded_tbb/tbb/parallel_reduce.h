#pragma once

#include "tests/threaded_tbb/threaded_tbb.hpp"

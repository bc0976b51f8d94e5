#pragma once

#include <variant>

#include "apps/cli/commands.hpp"

namespace gpblox::apps {

struct Invocation {
  Report (*run)(const Arguments&);
  Arguments arguments;
};

/// What to run; or the exit status, after help or a usage error has been printed. Throws FileError
/// for a bad config file.
std::variant<Invocation, int> parse_command_line(int argc, const char* const* argv);

}  // namespace gpblox::apps

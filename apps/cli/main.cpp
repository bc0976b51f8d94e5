#include <tbb/global_control.h>
#include <tbb/info.h>

#include <iostream>

#include "apps/cli/command_line.hpp"
#include "apps/frontend/terminal.hpp"

namespace gpblox::apps {
namespace {

/// What a shell reports for a command ended by Ctrl-C.
constexpr int kInterrupted = 130;

int run(int argc, const char* const* argv) {
  const auto parsed = parse_command_line(argc, argv);
  if (const int* status = std::get_if<int>(&parsed)) return *status;
  const auto& [command, arguments] = std::get<Invocation>(parsed);

  if (const Execution& execution = arguments.config.execution;
      !execution.spill_folder.empty() && execution.memory_mib == 0)
    throw InputError("--spill has no effect without a budget; give --memory, or leave it out");

  // --threads covers decoding too.
  const int threads = arguments.config.execution.threads;
  const tbb::global_control limit(
      tbb::global_control::max_allowed_parallelism,
      static_cast<std::size_t>(threads > 0 ? threads : tbb::info::default_concurrency()));
  const Report report = command(arguments);
  sum_up_warnings();
  print_report(report, arguments.json);
  if (!std::cout.flush()) throw FileError("standard output: cannot write to it; is the disk full?");
  if (report.contains("ok") && report["ok"] == false) return 1;
  return interrupted() ? kInterrupted : 0;
}

}  // namespace
}  // namespace gpblox::apps

int main(int argc, char** argv) {
  try {
    return gpblox::apps::run(argc, argv);
  } catch (const std::bad_alloc&) {
    std::cerr << "error: out of memory; use larger voxels or fewer frames\n";
  } catch (const std::exception& error) {
    std::cerr << "error: " << error.what() << '\n';
  }
  return 1;
}

// The one place that knows which executors there are.
#pragma once

#include <memory>
#include <string>

#include "gpblox/config.hpp"
#include "host/exec/executor.hpp"

namespace gpblox {

struct ExecutorChoice {
  std::shared_ptr<host::Executor> first;
  /// What takes over if the first fails; null if nothing can.
  std::shared_ptr<host::Executor> fallback;
  /// Why a GPU that is present was passed over.
  std::string warning;
};

/// Throws BackendError if the config must have a GPU and cannot.
ExecutorChoice choose_executor(const Config& config);

}  // namespace gpblox

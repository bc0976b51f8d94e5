// What the conformance suite runs on. The same tests are linked once with the real executors, and
// once with the emulated CUDA runtime.
#pragma once

#include <gtest/gtest.h>

#include <functional>
#include <ostream>
#include <string>
#include <vector>

#include "host/exec/executor.hpp"
#include "tests/support/leaves.hpp"

namespace gpblox::test {

struct ExecutorCase {
  std::string name;
  /// Sets the process up for this case. Returns why it cannot run here, or nothing.
  std::function<std::string()> enter;
  std::function<std::unique_ptr<host::Executor>(host::ExecutorSettings)> make;
  /// Checks what a test has left behind.
  std::function<void()> leave = [] {};

  friend std::ostream& operator<<(std::ostream& out, const ExecutorCase& c) {
    return out << c.name;
  }
};

// Each program defines these two for what it links.

std::vector<ExecutorCase> executor_cases();
/// The cases in which a Mapper with Backend::kCuda runs, the quickest first.
std::vector<ExecutorCase> gpu_cases();

class OnExecutor : public testing::TestWithParam<ExecutorCase> {
 protected:
  void SetUp() override {
    if (const std::string why = GetParam().enter(); !why.empty()) GTEST_SKIP() << why;
  }
  void TearDown() override { GetParam().leave(); }

  static std::unique_ptr<host::Executor> make(const host::ExecutorSettings& settings = {
                                                  {kMatern, kExtent}}) {
    return GetParam().make(settings);
  }
};

class Conformance : public OnExecutor {};

}  // namespace gpblox::test

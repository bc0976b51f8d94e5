// The back ends that the conformance suite runs on.
#pragma once

#include <gtest/gtest.h>

#include <functional>
#include <memory>
#include <ostream>
#include <string>
#include <vector>

#include "kernels/backend.hpp"

namespace gpblox::test {

struct BackendCase {
  std::string name;
  /// Sets the process up for this case. Returns why it cannot run here, or nothing.
  std::function<std::string()> enter;
  std::function<std::unique_ptr<kernels::Backend>(const kernels::Model&)> make;

  friend std::ostream& operator<<(std::ostream& out, const BackendCase& c) { return out << c.name; }
};

/// Each conformance program defines this for the back ends that it links.
std::vector<BackendCase> backend_cases();

class Conformance : public testing::TestWithParam<BackendCase> {
 protected:
  void SetUp() override {
    if (const std::string why = GetParam().enter(); !why.empty()) GTEST_SKIP() << why;
  }

  static std::unique_ptr<kernels::Backend> make(const kernels::Model& model) {
    return GetParam().make(model);
  }
};

}  // namespace gpblox::test

#pragma once

#include <Eigen/Core>
#include <random>

namespace gpblox::test {

/// Seeded, so that a failure repeats.
class Random {
 public:
  explicit Random(int seed) : engine_(static_cast<unsigned>(seed)) {}

  /// Both ends included.
  int integer(int low, int high) { return std::uniform_int_distribution(low, high)(engine_); }
  double real(double low, double high) {
    return std::uniform_real_distribution(low, high)(engine_);
  }
  float real_f(double low, double high) { return static_cast<float>(real(low, high)); }
  double normal() { return std::normal_distribution()(engine_); }
  bool chance(double probability) { return real(0, 1) < probability; }
  std::uint64_t bits() { return engine_(); }

  Eigen::Vector3d vector(double low, double high) {
    return {real(low, high), real(low, high), real(low, high)};
  }
  Eigen::Vector3d direction() { return Eigen::Vector3d{normal(), normal(), normal()}.normalized(); }

  template <class Container>
  void shuffle(Container& items) {
    std::shuffle(items.begin(), items.end(), engine_);
  }

 private:
  std::mt19937_64 engine_;
};

}  // namespace gpblox::test

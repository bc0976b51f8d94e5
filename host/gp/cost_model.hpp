#pragma once

#include <algorithm>
#include <chrono>

namespace gpblox::host {

template <class Work>
double seconds_of(Work work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

/// Predicts the time of the two ways to update a leaf from how long each has been taking.
struct CostModel {
  /// Work in multiply-adds. Filling an entry of K costs about as much as ten.
  static double refactor_work(double size) { return size * size * (size / 6 + 5); }

  /// A rank-one update per change, and one more pass over Z for the weights.
  static double update_work(double size, double changes) { return size * size * (changes + 1); }

  static double build_work(double size) { return size * size * (2 * size / 3 + 1); }

  /// Seconds per unit of work: a mean over recent batches, the larger counting for more.
  class Rate {
   public:
    /// The guess counts as much as a measurement of `guess_work`.
    explicit Rate(double guess, double guess_work = 3e7)
        : work_(guess_work), seconds_(guess * guess_work) {}

    double seconds(double work) const { return work * seconds_ / work_; }

    void record(double work, double seconds) {
      const double keep = kMemoryWork / (kMemoryWork + work);
      work_ = keep * work_ + work;
      seconds_ = keep * seconds_ + seconds;
    }

   private:
    static constexpr double kMemoryWork = 1e9;
    double work_;
    double seconds_;
  };

  // The first guesses are those of two AVX2 cores.
  Rate refactor{2e-11};
  Rate incremental{2e-10};
};

}  // namespace gpblox::host

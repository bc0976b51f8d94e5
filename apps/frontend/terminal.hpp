// Talking to the person at the terminal, on stderr.
#pragma once

#include <chrono>
#include <string>

namespace gpblox::apps {

/// After the first few that differ only in their files and numbers, the rest are counted.
void warn(const std::string& message);
void sum_up_warnings();

/// Of a choice that was made for the user.
void note(const std::string& message);

std::string two_decimals(double value);

class Stopwatch {
 public:
  double seconds() const { return std::chrono::duration<double>(Clock::now() - start_).count(); }
  double milliseconds() const { return 1000 * seconds(); }

 private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point start_ = Clock::now();
};

/// Drawn only if stderr is a terminal, and wiped when it ends.
class ProgressBar {
 public:
  explicit ProgressBar(std::size_t total) : total_(total) {}
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;
  ~ProgressBar();

  void advance();

 private:
  std::size_t total_;
  std::size_t done_ = 0;
  Stopwatch clock_;
  double drawn_at_s_ = -1;
};

/// Makes the first SIGINT or SIGTERM set interrupted(), so that work can be saved. A second one
/// ends the program.
void catch_interrupts();
bool interrupted();

}  // namespace gpblox::apps

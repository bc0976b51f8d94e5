#include "apps/cli/terminal.hpp"

#include <unistd.h>

#include <atomic>
#include <csignal>
#include <iostream>
#include <sstream>

namespace gpblox::apps {
namespace {

std::atomic<bool> g_interrupted{false};

bool on_terminal() { return ::isatty(STDERR_FILENO) != 0; }
const char* wipe_line() { return on_terminal() ? "\r\x1B[K" : ""; }

}  // namespace

void warn(const std::string& message) { std::cerr << wipe_line() + ("warning: " + message) + "\n"; }

ProgressBar::~ProgressBar() { std::cerr << wipe_line(); }

void ProgressBar::advance() {
  ++done_;
  const double now = clock_.seconds();
  if (now - drawn_at_s_ < 0.1 || !on_terminal()) return;
  drawn_at_s_ = now;
  constexpr std::size_t kWidth = 30;
  const std::size_t filled = kWidth * done_ / total_;
  const double rate = static_cast<double>(done_) / now;
  std::ostringstream line;
  line.precision(0);
  line << wipe_line() << '[' << std::string(filled, '#') << std::string(kWidth - filled, '.')
       << "] " << done_ << '/' << total_ << " frames, " << std::fixed << rate << "/s, "
       << static_cast<double>(total_ - done_) / rate << " s left";
  std::cerr << line.str();
}

void catch_interrupts() {
  struct sigaction action {};
  action.sa_handler = [](int /*signal*/) { g_interrupted = true; };
  action.sa_flags = static_cast<int>(SA_RESETHAND | SA_RESTART);
  for (const int signal : {SIGINT, SIGTERM}) ::sigaction(signal, &action, nullptr);
}

bool interrupted() { return g_interrupted; }

}  // namespace gpblox::apps

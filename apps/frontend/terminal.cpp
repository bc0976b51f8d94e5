#include "apps/frontend/terminal.hpp"

#include <unistd.h>

#include <atomic>
#include <csignal>
#include <iomanip>
#include <iostream>
#include <map>
#include <mutex>
#include <sstream>
#include <utility>

namespace gpblox::apps {
namespace {

std::atomic<bool> g_interrupted{false};

bool on_terminal() { return ::isatty(STDERR_FILENO) != 0; }
const char* wipe_line() { return on_terminal() ? "\r\x1B[K" : ""; }

constexpr std::size_t kShownOfAKind = 3;

struct Repeats {
  std::size_t count = 0;
  std::string latest;
};

std::mutex g_warnings_mutex;
std::map<std::string, Repeats> g_warnings;

/// Its words, but for those with digits or slashes.
std::string kind_of(const std::string& message) {
  std::istringstream words(message);
  std::string kind;
  for (std::string word; words >> word;)
    kind += word.find_first_of("0123456789/") == std::string::npos ? word : "";
  return kind;
}

void say(const std::string& line) { std::cerr << wipe_line() + line + "\n"; }

}  // namespace

void warn(const std::string& message) {
  const std::lock_guard lock(g_warnings_mutex);
  Repeats& repeats = g_warnings[kind_of(message)];
  repeats.latest = message;
  if (++repeats.count <= kShownOfAKind) say("warning: " + message);
}

void sum_up_warnings() {
  const std::lock_guard lock(g_warnings_mutex);
  for (const auto& [kind, repeats] : std::exchange(g_warnings, {})) {
    if (repeats.count > kShownOfAKind)
      say("warning: " + std::to_string(repeats.count - kShownOfAKind) +
          " more were like this last one: " + repeats.latest);
  }
}

void note(const std::string& message) { say("note: " + message); }

std::string two_decimals(double value) {
  std::ostringstream text;
  text << std::fixed << std::setprecision(2) << value;
  return text.str();
}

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
  g_interrupted = false;
  struct sigaction action {};
  action.sa_handler = [](int /*signal*/) { g_interrupted = true; };
  action.sa_flags = static_cast<int>(SA_RESETHAND | SA_RESTART);
  for (const int signal : {SIGINT, SIGTERM}) ::sigaction(signal, &action, nullptr);
}

bool interrupted() { return g_interrupted; }

}  // namespace gpblox::apps

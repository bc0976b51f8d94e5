#include "engine/internal/file.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <system_error>

#include "gpblox/error.hpp"

namespace gpblox {

namespace fs = std::filesystem;

namespace {

[[noreturn]] void fail(const char* verb, const fs::path& path, int error) {
  const char* fix = "";
  if (error == ENOENT) fix = *verb == 'w' ? "; create its folder first" : "; check the path";
  if (error == EISDIR) fix = "; name a file";
  if (error == ENOSPC || error == EDQUOT) fix = "; free some space or write elsewhere";
  if (error == EACCES || error == EROFS) fix = "; check the permissions or use another path";
  throw FileError(path.string() + ": cannot " + verb +
                  " it: " + std::generic_category().message(error) + fix);
}

class Descriptor {
 public:
  Descriptor(const fs::path& path, int flags)
      : number_(::open(path.c_str(), flags | O_CLOEXEC, 0666)) {}
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor() {
    if (is_open()) ::close(number_);
  }

  bool is_open() const { return number_ >= 0; }
  int number() const { return number_; }

  /// On failure, errno says why.
  bool write_all(std::string_view bytes) const {
    while (!bytes.empty()) {
      const ssize_t written = ::write(number_, bytes.data(), bytes.size());
      if (written < 0 && errno != EINTR) return false;
      if (written > 0) bytes.remove_prefix(static_cast<std::size_t>(written));
    }
    return true;
  }

 private:
  int number_;
};

/// A file beside the target that takes its place once whole, and is removed otherwise.
class Draft {
 public:
  explicit Draft(const fs::path& path)
      : path_(path),
        target_(resolved(path)),
        draft_(name_beside(target_)),
        file_(draft_, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW) {
    if (!file_.is_open()) fail("write", path_, errno);
    ::flock(file_.number(), LOCK_EX | LOCK_NB);
  }
  Draft(const Draft&) = delete;
  Draft& operator=(const Draft&) = delete;
  ~Draft() { ::unlink(draft_.c_str()); }

  const Descriptor& file() const { return file_; }

  void commit() const {
    struct stat old {};
    if (::stat(target_.c_str(), &old) == 0) ::fchmod(file_.number(), old.st_mode & 0777);
    if (::fsync(file_.number()) != 0 || ::rename(draft_.c_str(), target_.c_str()) != 0) {
      fail("write", path_, errno);
    }
    const Descriptor folder(target_.parent_path(), O_RDONLY | O_DIRECTORY);
    if (folder.is_open()) ::fsync(folder.number());
  }

  /// Those beside it whose writers were killed. The lock tells of writers on other machines.
  void remove_stale_drafts() const {
    std::error_code error;
    for (fs::directory_iterator at(target_.parent_path(), error);
         !error && at != fs::directory_iterator(); at.increment(error)) {
      const std::string name = at->path().filename().string();
      if (name.rfind(kPrefix, 0) != 0 || at->path().extension() != ".tmp") continue;
      const auto writer = static_cast<pid_t>(std::strtol(&name[kPrefix.size()], nullptr, 10));
      if (writer <= 0 || ::kill(writer, 0) == 0 || errno != ESRCH) continue;
      const Descriptor stale(at->path(), O_WRONLY | O_NOFOLLOW | O_NONBLOCK);
      if (stale.is_open() && ::flock(stale.number(), LOCK_EX | LOCK_NB) == 0)
        ::unlink(at->path().c_str());
    }
  }

 private:
  static constexpr std::string_view kPrefix = ".gpblox-";

  /// Follows links, so that it is the file they name that is replaced.
  static fs::path resolved(const fs::path& path) {
    std::error_code error;
    fs::path target = fs::weakly_canonical(fs::absolute(path, error), error);
    if (error) fail("write", path, error.value());
    if (fs::is_directory(target, error) || !target.has_filename()) fail("write", path, EISDIR);
    return target;
  }

  static fs::path name_beside(const fs::path& target) {
    static std::atomic<unsigned> serial{0};
    return target.parent_path() / (std::string(kPrefix) + std::to_string(::getpid()) + "-" +
                                   std::to_string(serial++) + ".tmp");
  }

  fs::path path_;
  fs::path target_;
  fs::path draft_;
  Descriptor file_;
};

/// Pipes and devices such as /dev/null are written to, never replaced.
bool is_stream(const fs::path& path) {
  std::error_code ignored;
  return fs::is_other(fs::status(path, ignored));
}

}  // namespace

std::string read_file(const fs::path& path) {
  const Descriptor file(path, O_RDONLY);
  struct stat status {};
  if (!file.is_open() || ::fstat(file.number(), &status) != 0) fail("read", path, errno);
  std::string bytes(static_cast<std::size_t>(status.st_size) + 1, '\0');
  for (std::size_t size = 0;;) {
    if (size == bytes.size()) bytes.resize(2 * size + 4096);
    const ssize_t got = ::read(file.number(), &bytes[size], bytes.size() - size);
    if (got < 0 && errno != EINTR) fail("read", path, errno);
    if (got > 0) size += static_cast<std::size_t>(got);
    if (got == 0) {
      bytes.resize(size);
      return bytes;
    }
  }
}

void write_file_in_parts(const fs::path& path,
                         const std::function<void(const Appender&)>& produce) {
  const auto write_to = [&](const Descriptor& file) {
    if (!file.is_open()) fail("write", path, errno);
    produce([&](std::string_view bytes) {
      if (!file.write_all(bytes)) fail("write", path, errno);
    });
  };
  if (is_stream(path)) {
    write_to(Descriptor(path, O_WRONLY));
  } else {
    const Draft draft(path);
    write_to(draft.file());
    draft.commit();
  }
}

void write_file(const fs::path& path, std::string_view bytes) {
  write_file_in_parts(path, [&](const Appender& append) { append(bytes); });
}

void require_writable(const fs::path& path) {
  if (!is_stream(path)) Draft(path).remove_stale_drafts();
}

}  // namespace gpblox

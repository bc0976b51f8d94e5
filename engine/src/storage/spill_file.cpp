#include "engine/src/storage/spill_file.hpp"

#include <fcntl.h>
#include <pthread.h>
#include <unistd.h>

#include <atomic>
#include <map>
#include <mutex>
#include <system_error>
#include <utility>

#include "gpblox/error.hpp"

namespace gpblox {
namespace {

std::atomic<unsigned>& forks() {
  static std::atomic<unsigned> count{0};
  [[maybe_unused]] static const int kRegistered =
      ::pthread_atfork([] { ++count; }, nullptr, nullptr);
  return count;
}

/// Room comes in powers of two, so that gaps are reused as pieces come and go.
std::size_t room_for(std::size_t size) {
  std::size_t room = 512;
  while (room < size) room *= 2;
  return room;
}

}  // namespace

struct SpillFile::File {
  explicit File(std::filesystem::path where) : folder(std::move(where)) {
    std::string name = (folder / ".gpblox-spill-XXXXXX").string();
    descriptor = ::mkostemp(name.data(), O_CLOEXEC);
    if (descriptor < 0) fail(std::generic_category().message(errno));
    ::unlink(name.c_str());
  }
  File(const File&) = delete;
  File& operator=(const File&) = delete;
  ~File() { ::close(descriptor); }

  [[noreturn]] void fail(const std::string& cause) const {
    throw FileError(folder.string() + ": cannot keep far parts of the map there: " + cause +
                    "; choose another spill folder");
  }

  std::size_t take_room(std::size_t room) {
    const std::lock_guard lock(mutex);
    const auto gap = gaps.find(room);
    return gap == gaps.end() ? std::exchange(end, end + room) : gaps.extract(gap).mapped();
  }

  const std::filesystem::path folder;
  const pid_t owner = ::getpid();
  int descriptor;
  std::mutex mutex;
  std::size_t end = 0;
  std::multimap<std::size_t, std::size_t> gaps;  ///< From size to offset.
};

SpillFile::SpillFile(const std::filesystem::path& folder) : file_(std::make_shared<File>(folder)) {}

SpillFile::Piece SpillFile::put(std::string_view bytes) {
  if (file_->owner != ::getpid()) file_ = std::make_shared<File>(file_->folder);
  Piece piece;
  piece.forks_ = forks();
  piece.size_ = bytes.size();
  piece.offset_ = file_->take_room(room_for(bytes.size()));
  piece.file_ = file_;
  errno = ENOSPC;  // A short write sets none.
  if (::pwrite(file_->descriptor, bytes.data(), bytes.size(), static_cast<off_t>(piece.offset_)) !=
      static_cast<ssize_t>(bytes.size())) {
    file_->fail(std::generic_category().message(errno));
  }
  return piece;
}

SpillFile::Piece::~Piece() {
  if (!file_ || forks_ != forks()) return;
  const std::lock_guard lock(file_->mutex);
  file_->gaps.emplace(room_for(size_), offset_);
}

std::string SpillFile::Piece::bytes() const {
  std::string all(size_, '\0');
  if (::pread(file_->descriptor, all.data(), size_, static_cast<off_t>(offset_)) < 0)
    fail(std::generic_category().message(errno));
  return all;
}

void SpillFile::Piece::fail(const std::string& cause) const { file_->fail(cause); }

}  // namespace gpblox

#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <string_view>

namespace gpblox {

/// Byte strings in a nameless file, which goes when they or the process do.
///
/// After a fork, neither process writes over what the other may read: the child writes to a file of
/// its own, and the parent never reuses the room of a piece that is older than the fork.
class SpillFile {
  struct File;

 public:
  /// Any thread may read or destroy one.
  class Piece {
   public:
    Piece(Piece&&) noexcept = default;
    Piece& operator=(Piece&&) = delete;
    ~Piece();

    /// Returns what `decode` makes of its bytes. Throws FileError, also if that finds them
    /// malformed.
    template <class Decode>
    auto read(Decode decode) const {
      const std::string all = bytes();
      try {
        return decode(all);
      } catch (const std::runtime_error& error) {
        fail(error.what());
      }
    }

   private:
    friend class SpillFile;
    Piece() = default;

    std::string bytes() const;
    [[noreturn]] void fail(const std::string& cause) const;

    std::shared_ptr<File> file_;
    std::size_t offset_ = 0, size_ = 0;
    unsigned forks_ = 0;  ///< How many there had been when it was written.
  };

  /// Both throw FileError.
  explicit SpillFile(const std::filesystem::path& folder);
  Piece put(std::string_view bytes);

 private:
  std::shared_ptr<File> file_;
};

}  // namespace gpblox

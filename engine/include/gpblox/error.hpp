#pragma once

#include <stdexcept>

namespace gpblox {

/// Base of all that the library throws. A message gives the cause and, where there is one, the fix.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A setting, frame, pose or batch cannot be used. The map is unchanged.
class InputError : public Error {
 public:
  using Error::Error;
};

/// A file cannot be read or written, or is damaged. The message names it.
class FileError : public Error {
 public:
  using Error::Error;
};

/// The back end is not available, or has failed. The map's data is intact.
class BackendError : public Error {
 public:
  using Error::Error;
};

}  // namespace gpblox

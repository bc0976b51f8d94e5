#include "engine/src/storage/shelf.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <system_error>

#include "engine/src/storage/map_file.hpp"
#include "gpblox/error.hpp"
#include "host/bytes.hpp"

namespace gpblox {

Shelf::Summary Shelf::Summary::of(const kernels::Statistics& statistics) {
  Summary summary{statistics.geometry.cells.size(), !statistics.color.cells.empty(), {}, {}};
  for (const auto& [label, list] : statistics.classes) summary.classes.push_back(label);
  summary.bounds = {kernels::splat(INT32_MAX), kernels::splat(INT32_MIN)};
  for (const kernels::BlockMask& block : statistics.geometry.blocks) {
    kernels::for_each_bit(block.mask, [&](int bit) {
      summary.bounds.extend(first_point(block.key) + kernels::offset_of(bit));
    });
  }
  return summary;
}

Shelf::Shelf(const std::filesystem::path& folder) : folder_(folder) {
  std::string name = (folder / ".gpblox-spill-XXXXXX").string();
  file_ = ::mkostemp(name.data(), O_CLOEXEC);
  if (file_ < 0) fail(std::generic_category().message(errno));
  ::unlink(name.c_str());
}

Shelf::~Shelf() { ::close(file_); }

void Shelf::put(kernels::Int3 region, const kernels::Statistics& statistics) {
  const std::string bytes = encode_region(statistics);
  // Room comes in powers of two, so that gaps are reused as regions come and go.
  Entry entry{end_, bytes.size(), 512, Summary::of(statistics)};
  while (entry.room < entry.size) entry.room *= 2;
  const auto gap = gaps_.find(entry.room);
  if (gap != gaps_.end()) entry.offset = gap->second;
  errno = ENOSPC;  // A short write sets none.
  if (::pwrite(file_, bytes.data(), entry.size, static_cast<off_t>(entry.offset)) !=
      static_cast<ssize_t>(entry.size)) {
    fail(std::generic_category().message(errno));
  }
  if (gap == gaps_.end()) {
    end_ += entry.room;
  } else {
    gaps_.erase(gap);
  }
  entries_[region] = std::move(entry);
}

kernels::Statistics Shelf::read(kernels::Int3 region) const {
  const Entry& entry = entries_.at(region);
  std::string bytes(entry.size, '\0');
  if (::pread(file_, bytes.data(), entry.size, static_cast<off_t>(entry.offset)) < 0) {
    fail(std::generic_category().message(errno));
  }
  try {
    std::string_view rest = bytes;
    return decode_region(rest);
  } catch (const host::Malformed& error) {
    fail(error.what());
  }
}

void Shelf::remove(kernels::Int3 region) {
  const Entry& entry = entries_.at(region);
  gaps_.emplace(entry.room, entry.offset);
  entries_.erase(region);
}

void Shelf::fail(const std::string& cause) const {
  throw FileError(folder_.string() + ": cannot keep far parts of the map there: " + cause +
                  "; choose another spill folder");
}

}  // namespace gpblox

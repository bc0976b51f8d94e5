#include "apps/cli/checkpoints.hpp"

#include "apps/datasets/folder.hpp"
#include "apps/io/text.hpp"

namespace gpblox::apps {

namespace fs = std::filesystem;

Checkpoints::Checkpoints(const fs::path& out, std::uint64_t input, double interval_s)
    : folder_(fs::absolute(out).parent_path()),
      any_prefix_(out.filename().string() + ".checkpoint-"),
      prefix_(any_prefix_ + std::to_string(input % 100'000'000) + "-"),
      interval_s_(interval_s) {}

std::optional<Checkpoints::Found> Checkpoints::latest() const {
  const std::vector<fs::path> ours = list_folder(folder_, prefix_, "");
  if (!ours.empty()) {
    const double frames =
        parse_number(ours.back().filename().string().substr(prefix_.size())).value_or(-1);
    if (frames >= 0 && frames < 1e12) return Found{ours.back(), static_cast<std::size_t>(frames)};
  }
  const std::vector<fs::path> others = list_folder(folder_, any_prefix_, "");
  if (others.empty()) return std::nullopt;
  throw InputError(
      others.back().string() +
      ": it is from other frames or settings; repeat that run's options, or leave out --resume");
}

void Checkpoints::save(const Mapper& mapper, std::size_t frames) {
  const fs::path path = folder_ / (prefix_ + std::to_string(frames));
  mapper.save(path);
  remove_all(path);
}

void Checkpoints::save_if_due(const Mapper& mapper, std::size_t frames) {
  if (since_saved_.seconds() < interval_s_) return;
  try {
    save(mapper, frames);
  } catch (const FileError& error) {
    warn(error.what());
  }
  since_saved_ = {};
}

void Checkpoints::remove_all(const fs::path& except) const {
  std::error_code ignored;
  for (const fs::path& path : list_folder(folder_, prefix_, "")) {
    if (path != except) fs::remove(path, ignored);
  }
}

}  // namespace gpblox::apps

#include "apps/datasets/folder.hpp"

#include <algorithm>
#include <string>

#include "apps/io/text.hpp"
#include "gpblox/error.hpp"

namespace gpblox::apps {

namespace fs = std::filesystem;

namespace {

/// The name with each number, and the fraction of each, padded to one width.
std::string sort_key(std::string_view name) {
  constexpr std::size_t kWidth = 24;
  const auto take_digits = [&] {
    const std::string_view digits = name.substr(0, name.find_first_not_of("0123456789"));
    name.remove_prefix(digits.size());
    return std::pair(std::string(digits),
                     std::string(kWidth - std::min(digits.size(), kWidth), '0'));
  };
  std::string key;
  while (!name.empty()) {
    const auto [whole, zeros] = take_digits();
    if (whole.empty()) {
      key += name.front();
      name.remove_prefix(1);
      continue;
    }
    if (name.find('.') == 0 && name.find_first_of("0123456789") == 1) name.remove_prefix(1);
    const auto [fraction, padding] = take_digits();
    key.append(zeros).append(whole).append(fraction).append(padding);
  }
  return key;
}

}  // namespace

std::vector<fs::path> list_folder(const fs::path& folder, std::string_view prefix,
                                  std::string_view suffix) {
  std::error_code error;
  if (!fs::is_directory(folder, error)) return {};
  std::vector<std::pair<std::string, fs::path>> found;
  for (fs::directory_iterator at(folder, error); !error && at != fs::directory_iterator();
       at.increment(error)) {
    const std::string name = at->path().filename().string();
    if (name.front() != '.' && name.size() >= prefix.size() + suffix.size() &&
        name.compare(0, prefix.size(), prefix) == 0 &&
        name.compare(name.size() - suffix.size(), suffix.size(), suffix) == 0) {
      found.emplace_back(sort_key(name), at->path());
    }
  }
  if (error) throw FileError(folder.string() + ": cannot list it: " + error.message());
  std::sort(found.begin(), found.end());
  std::vector<fs::path> paths;
  paths.reserve(found.size());
  for (auto& entry : found) paths.push_back(std::move(entry.second));
  return paths;
}

std::vector<fs::path> list_files(const fs::path& folder,
                                 std::initializer_list<std::string_view> extensions) {
  std::vector<fs::path> paths = list_folder(folder, "", "");
  paths.erase(std::remove_if(paths.begin(), paths.end(),
                             [&](auto& path) { return !has_extension(path, extensions); }),
              paths.end());
  return paths;
}

bool has_extension(const fs::path& path, std::initializer_list<std::string_view> extensions) {
  return std::count(extensions.begin(), extensions.end(), lower_case(path.extension().string())) >
         0;
}

bool is_frame_file(const fs::path& path) {
  return has_extension(path, {".png", ".npy", ".pfm", ".tif", ".tiff", ".exr", ".pgm", ".pcd",
                              ".ply", ".las", ".bin"});
}

bool is_present(const fs::path& path) {
  std::error_code ignored;
  return fs::exists(path, ignored);
}

}  // namespace gpblox::apps

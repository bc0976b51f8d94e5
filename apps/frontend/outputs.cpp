#include "apps/frontend/outputs.hpp"

#include <fstream>

#include "engine/internal/file.hpp"
#include "gpblox/error.hpp"

namespace gpblox::apps {

namespace fs = std::filesystem;

namespace {

fs::path real_path(const fs::path& path) {
  std::error_code ignored;
  return fs::weakly_canonical(fs::absolute(path), ignored);
}

bool is_our_own(const fs::path& file) {
  std::string head(100, '\0');
  std::ifstream(file, std::ios::binary)
      .read(head.data(), static_cast<std::streamsize>(head.size()));
  return head.rfind("\x89GP", 0) == 0 || head.find("made by gpblox") != std::string::npos ||
         (file.extension() == ".yaml" && file.filename() != "metadata.yaml");
}

bool would_replace(const fs::path& out, const fs::path& input) {
  std::error_code ignored;
  if (!fs::is_regular_file(out, ignored)) return false;
  if (fs::equivalent(out, input, ignored)) return true;
  // A file of the recording may be a link that leads out of its folder.
  for (fs::path folder : {fs::absolute(out).lexically_normal(), real_path(out)}) {
    while (folder.has_relative_path()) {
      if (fs::equivalent(folder = folder.parent_path(), input, ignored)) return !is_our_own(out);
    }
  }
  return false;
}

}  // namespace

void guard_outputs(const std::vector<fs::path>& outputs, const std::vector<fs::path>& inputs) {
  for (auto out = outputs.begin(); out != outputs.end(); ++out) {
    if (out->empty()) continue;
    for (const fs::path& input : inputs) {
      if (would_replace(*out, input))
        throw FileError(out->string() + ": writing it would overwrite the input " + input.string() +
                        "; choose another name");
    }
    for (auto other = outputs.begin(); other != out; ++other) {
      if (!other->empty() && real_path(*out) == real_path(*other))
        throw FileError(
            out->string() +
            ": writing it would overwrite the map or another output; choose another name");
    }
    require_writable(*out);
  }
}

}  // namespace gpblox::apps

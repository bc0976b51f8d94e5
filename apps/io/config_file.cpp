#include "apps/io/config_file.hpp"

#include <yaml-cpp/yaml.h>

#include <algorithm>
#include <set>

#include "apps/io/text.hpp"
#include "gpblox/error.hpp"

namespace gpblox::apps {
namespace {

YAML::Node load_yaml(const std::filesystem::path& path) {
  std::vector<YAML::Node> documents;
  try {
    documents = YAML::LoadAll(read_text(path));
  } catch (const YAML::Exception& error) {
    fail_at(path, error.mark.line + 1, "it is not valid YAML: " + error.msg);
  }
  const auto is_empty = [](const YAML::Node& node) { return node.IsNull(); };
  if (documents.size() > 1 && !std::all_of(documents.begin() + 1, documents.end(), is_empty)) {
    fail_at(path, documents[1].Mark().line + 1,
            "a second YAML document starts here; remove the ---");
  }
  return documents.empty() ? YAML::Node() : documents.front();
}

/// As Config::set takes it. "1,000" is left to be refused, since it could mean two things.
std::string plain_value(const std::string& text) {
  std::string value = lower_case(trim(text));
  if (!parse_number(value)) return value;
  if (value.front() == '+') value.erase(0, 1);
  const std::size_t comma = value.find(',');
  if (comma != std::string::npos && (value.size() - comma != 4 || value.front() == '0')) {
    value[comma] = '.';
  }
  return value;
}

}  // namespace

void apply_config_file(const std::filesystem::path& path, Config& config) {
  const char* const shape = "write one setting per line, like 'voxel_size_m: 0.05'";
  const YAML::Node root = load_yaml(path);
  if (!root.IsNull() && !root.IsMap()) fail_at(path, root.Mark().line + 1, shape);
  std::set<std::string> seen;
  for (const auto& entry : root) {
    const int line = entry.first.Mark().line + 1;
    if (!entry.first.IsScalar() || !entry.second.IsScalar()) fail_at(path, line, shape);
    const std::string name = lower_case(entry.first.Scalar());
    if (!seen.insert(name).second) fail_at(path, line, name + " is set twice; remove one");
    try {
      config.set(name, plain_value(entry.second.Scalar()));
    } catch (const InputError& error) {
      fail_at(path, line, error.what());
    }
  }
}

}  // namespace gpblox::apps

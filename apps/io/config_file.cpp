#include "apps/io/config_file.hpp"

#include "apps/io/yaml_file.hpp"
#include "gpblox/error.hpp"

namespace gpblox::apps {
namespace {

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
  const YamlFile file(path);
  for (const auto& [name, value] :
       file.entries(file.root(), "write one setting per line, like 'voxel_size_m: 0.05'")) {
    try {
      config.set(name, plain_value(file.scalar(value)));
    } catch (const InputError& error) {
      file.fail(value, error.what());
    }
  }
}

}  // namespace gpblox::apps

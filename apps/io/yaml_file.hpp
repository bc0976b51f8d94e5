#pragma once

#include <yaml-cpp/yaml.h>

#include <filesystem>
#include <string>
#include <vector>

#include "apps/io/text.hpp"

namespace gpblox::apps {

/// One YAML document, whose errors are FileErrors that name the file and the line.
class YamlFile {
 public:
  explicit YamlFile(std::filesystem::path path);

  const YAML::Node& root() const { return root_; }

  /// A mapping's entries, with their names in lower case. `shape` says how to write one.
  std::vector<std::pair<std::string, YAML::Node>> entries(const YAML::Node& node,
                                                          const std::string& shape) const;

  std::string scalar(const YAML::Node& node) const;

  [[noreturn]] void fail(const YAML::Node& node, const std::string& cause) const;

 private:
  std::filesystem::path path_;
  YAML::Node root_;
};

}  // namespace gpblox::apps

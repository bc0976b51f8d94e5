#pragma once

#include <yaml-cpp/yaml.h>

#include <algorithm>
#include <filesystem>
#include <string>
#include <vector>

#include "apps/io/text.hpp"

namespace gpblox::apps {

/// One YAML document, whose errors are FileErrors that name the file and the line.
class YamlFile {
 public:
  explicit YamlFile(std::filesystem::path path) : path_(std::move(path)) {
    std::vector<YAML::Node> documents;
    try {
      documents = YAML::LoadAll(read_text(path_));
    } catch (const YAML::Exception& error) {
      fail_at(path_, error.mark.line + 1, "it is not valid YAML: " + error.msg);
    }
    for (std::size_t i = 1; i < documents.size(); ++i) {
      if (!documents[i].IsNull())
        fail(documents[i], "a second YAML document starts here; remove the ---");
    }
    if (!documents.empty()) root_ = documents.front();
  }

  const YAML::Node& root() const { return root_; }

  /// A mapping's entries, with their names in lower case. `shape` says how to write one.
  std::vector<std::pair<std::string, YAML::Node>> entries(const YAML::Node& node,
                                                          const std::string& shape) const {
    if (!node.IsNull() && !node.IsMap()) fail(node, shape);
    std::vector<std::pair<std::string, YAML::Node>> all;
    for (const auto& entry : node) {
      if (!entry.first.IsScalar() || entry.second.IsNull()) fail(entry.first, shape);
      const std::string name = lower_case(entry.first.Scalar());
      if (std::any_of(all.begin(), all.end(),
                      [&](const auto& other) { return other.first == name; })) {
        fail(entry.first, name + " is set twice; remove one");
      }
      all.emplace_back(name, entry.second);
    }
    return all;
  }

  std::string scalar(const YAML::Node& node) const {
    if (!node.IsScalar()) fail(node, "there must be a single value here");
    return std::string(trim(node.Scalar()));
  }

  [[noreturn]] void fail(const YAML::Node& node, const std::string& cause) const {
    fail_at(path_, std::max(node.Mark().line, 0) + 1, cause);
  }

 private:
  std::filesystem::path path_;
  YAML::Node root_;
};

}  // namespace gpblox::apps

#include "apps/io/yaml_file.hpp"

#include <yaml-cpp/eventhandler.h>

#include <algorithm>
#include <sstream>

namespace gpblox::apps {
namespace {

/// At a stray comma, yaml-cpp reads empty documents until memory runs out. This notices that it
/// no longer moves.
class ProgressCheck final : public YAML::EventHandler {
  using Mark = const YAML::Mark&;
  using Text = const std::string&;

  void OnDocumentStart(Mark mark) override {
    if (std::exchange(position_, mark.pos) == mark.pos)
      throw YAML::ParserException(mark, "there is a stray character, such as a comma");
  }
  void OnDocumentEnd() override {}
  void OnNull(Mark, YAML::anchor_t) override {}
  void OnAlias(Mark, YAML::anchor_t) override {}
  void OnScalar(Mark, Text, YAML::anchor_t, Text) override {}
  void OnSequenceStart(Mark, Text, YAML::anchor_t, YAML::EmitterStyle::value) override {}
  void OnSequenceEnd() override {}
  void OnMapStart(Mark, Text, YAML::anchor_t, YAML::EmitterStyle::value) override {}
  void OnMapEnd() override {}

  int position_ = -1;
};

std::vector<YAML::Node> documents_in(const std::string& text) {
  std::istringstream stream(text);
  YAML::Parser parser(stream);
  for (ProgressCheck check; parser.HandleNextDocument(check);) {
  }
  return YAML::LoadAll(text);
}

}  // namespace

YamlFile::YamlFile(std::filesystem::path path) : path_(std::move(path)) {
  std::vector<YAML::Node> documents;
  const std::string text = read_text(path_);
  try {
    documents = documents_in(text);
  } catch (const YAML::Exception& error) {
    const char* hint =
        text.find("\n\t") == std::string::npos ? "" : "; indent with spaces, not tabs";
    fail_at(path_, error.mark.line + 1, "it is not valid YAML: " + error.msg + hint);
  }
  for (std::size_t i = 1; i < documents.size(); ++i) {
    if (!documents[i].IsNull())
      fail(documents[i], "a second YAML document starts here; remove the ---");
  }
  if (!documents.empty()) root_ = documents.front();
}

std::vector<std::pair<std::string, YAML::Node>> YamlFile::entries(const YAML::Node& node,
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

std::string YamlFile::scalar(const YAML::Node& node) const {
  if (!node.IsScalar()) fail(node, "there must be a single value here");
  return std::string(trim(node.Scalar()));
}

void YamlFile::fail(const YAML::Node& node, const std::string& cause) const {
  fail_at(path_, std::max(node.Mark().line, 0) + 1, cause);
}

}  // namespace gpblox::apps

#include "service/settings/config_file.h"

#include <toml++/toml.h>

#include "base/text.h"
#include "formats/text_file.h"

namespace histone::service {
namespace {

Status AddValue(const toml::node& node, std::vector<std::string>& values) {
  if (const auto* text = node.as_string()) {
    values.push_back(text->get());
  } else if (const auto* number = node.as_integer()) {
    values.push_back(std::to_string(number->get()));
  } else if (const auto* flag = node.as_boolean()) {
    values.emplace_back(flag->get() ? "true" : "false");
  } else {
    return Error(Reason::kInvalidArgument,
                 "line {}: a setting is text, a whole number, true, false or a list of those, and "
                 "the file has no sections",
                 node.source().begin.line);
  }
  return OkStatus();
}

}  // namespace

StatusOr<std::map<std::string, std::vector<std::string>>> ParseConfigFile(ByteView file) {
  ASSIGN_OR_RETURN(const crypto::Secret text, formats::ParseTextFile(file, "it"));
  toml::table table;
  try {
    table = toml::parse(AsText(text.Expose()));
  } catch (const toml::parse_error& error) {
    return Error(Reason::kInvalidArgument, "line {}: {}; write settings as name = \"value\"",
                 error.source().begin.line, Printable(error.description()));
  }
  std::map<std::string, std::vector<std::string>> settings;
  for (const auto& [key, node] : table) {
    std::vector<std::string>& values = settings[std::string(key.str())];
    if (const toml::array* list = node.as_array()) {
      for (const toml::node& item : *list) RETURN_IF_ERROR(AddValue(item, values));
    } else {
      RETURN_IF_ERROR(AddValue(node, values));
    }
  }
  return settings;
}

}  // namespace histone::service

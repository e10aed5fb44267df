#include <nlohmann/json.hpp>

#include "client/cli/report.h"

namespace histone::cli {
namespace {

using Json = nlohmann::ordered_json;

struct Converter {
  Json operator()(std::monostate /*null*/) const { return nullptr; }
  Json operator()(const auto& scalar) const { return scalar; }
  Json operator()(const List& list) const {
    Json array = Json::array();
    for (const Value& item : list) array.push_back(std::visit(*this, item.data()));
    return array;
  }
  Json operator()(const Record& record) const {
    Json object = Json::object();
    for (const auto& [name, value] : record) object[name] = std::visit(*this, value.data());
    return object;
  }
};

}  // namespace

std::string ToJson(const Value& value) {
  return std::visit(Converter(), value.data())
             .dump(-1, ' ', /*ensure_ascii=*/true, Json::error_handler_t::replace) +
         "\n";
}

}  // namespace histone::cli

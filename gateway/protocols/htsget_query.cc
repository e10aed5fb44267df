#include "gateway/protocols/htsget_query.h"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "absl/strings/ascii.h"
#include "base/text.h"
#include "gateway/protocols/cuts.h"
#include "gateway/protocols/problems.h"

namespace histone::gateway {
namespace {

// They must fit into the URL of the ticket's part.
constexpr size_t kMostRegions = 500;

// A URL's parameters in the form of a POST's body.
StatusOr<Json> JsonOfQuery(const Request& request) {
  Json json = Json::object();
  Json region = Json::object();
  for (const std::string name :
       {"format", "class", "encryptionScheme", "referenceName", "start", "end"}) {
    const StatusOr<std::optional<std::string>> value = request.Parameter(name);
    RETURN_IF_ERROR(AsBadRequest(value.status()));
    if (!*value) continue;
    const bool is_position = name == "start" || name == "end";
    const std::optional<uint64_t> number = is_position ? ParseUnsigned(**value) : std::nullopt;
    (is_position || name == "referenceName" ? region : json)[name] =
        number ? Json(*number) : Json(**value);
  }
  if (!region.empty()) json["regions"] = Json::array({std::move(region)});
  return json;
}

StatusOr<Json> JsonOfBody(const std::string& body) {
  // This bounds the depth, which copying recurses through, and the members, which are searched.
  if (std::ranges::count_if(body, [](char c) { return c == '[' || c == '{'; }) > 600 ||
      std::ranges::count(body, ',') > 3000) {
    return Refusal(kTooLarge, fmt::format("ask for at most {} regions at a time", kMostRegions));
  }
  Json json = Trim(body).empty() ? Json::object() : Json::parse(body, nullptr, false);
  if (json.is_object()) return json;
  return Refusal(kBadRequest, "the body must be one JSON object");
}

StatusOr<std::string> TextIn(const Json& object, const char* name) {
  const Json value = object.value(name, Json());
  if (value.is_null()) return "";
  if (value.is_string()) return value.get<std::string>();
  return Refusal(kBadRequest, fmt::format("{} must be text", name));
}

StatusOr<std::optional<uint32_t>> PositionIn(const Json& object, const char* name) {
  const Json value = object.value(name, Json());
  if (value.is_null()) return std::nullopt;
  if (value.is_number_unsigned() && value.get<uint64_t>() <= UINT32_MAX)
    return value.get<uint32_t>();
  return Refusal(kBadRequest, fmt::format("{} must be a whole number of 32 bits", name));
}

Status AddRegion(const Json& region, HtsgetQuery& query) {
  if (!region.is_object()) return Refusal(kBadRequest, "each region must be an object");
  ASSIGN_OR_RETURN(const std::string contig, TextIn(region, "referenceName"));
  ASSIGN_OR_RETURN(const std::optional<uint32_t> start, PositionIn(region, "start"));
  ASSIGN_OR_RETURN(const std::optional<uint32_t> end, PositionIn(region, "end"));
  if (contig.empty() || (contig == "*" && (start || end))) {
    return Refusal(kBadRequest, "start and end need the referenceName of a contig");
  }
  // No format allows these in a name, and here they would end it.
  if (contig.find_first_of("{}") != std::string::npos)
    return Refusal(kNoSuchThing, "there is no such contig");
  const uint64_t begin = start.value_or(0);
  if (end && *end < begin) return Refusal(kBadRange, "start must not be after end");
  const std::string name = fmt::format("{{{}}}", contig);
  if (contig != "*" && std::ranges::count(query.probes, name + ":1-1") == 0)
    query.probes.push_back(name + ":1-1");
  query.regions.push_back(
      contig == "*"  ? contig
      : end == begin ? std::string(kHeaderOnly)
                     : fmt::format("{}:{}-{}", name, begin + 1, end ? std::to_string(*end) : ""));
  return OkStatus();
}

}  // namespace

StatusOr<HtsgetQuery> HtsgetQuery::Of(const Request& request) {
  const bool is_post = request.method == "POST";
  ASSIGN_OR_RETURN(const Json in_url, JsonOfQuery(request));
  if (is_post && in_url.size() > in_url.count("encryptionScheme")) {
    return Refusal(kBadRequest, "a POST has its parameters in its body");
  }
  ASSIGN_OR_RETURN(const Json json, is_post ? JsonOfBody(request.body) : in_url);
  ASSIGN_OR_RETURN(const std::string format, TextIn(json, "format"));
  ASSIGN_OR_RETURN(const std::string kind, TextIn(json, "class"));
  ASSIGN_OR_RETURN(const std::string scheme, TextIn(json, "encryptionScheme"));
  if (!scheme.empty() && Lowered(scheme) != "c4gh" && Lowered(scheme) != "crypt4gh") {
    return Refusal(kOtherFormat, "files are served only in Crypt4GH");
  }
  HtsgetQuery query{absl::AsciiStrToUpper(format), kind == "header"};
  const Json regions = json.value("regions", Json());
  if (!kind.empty() && (!query.is_header_only || !regions.is_null())) {
    return Refusal(kBadRequest, "class can only be header, and then takes no region");
  }
  if (query.is_header_only) query.regions.emplace_back(kHeaderOnly);
  if (regions.is_null()) return query;
  if (!regions.is_array() || regions.empty())
    return Refusal(kBadRequest, "regions must be a list of at least one");
  if (regions.size() > kMostRegions) {
    return Refusal(kTooLarge, fmt::format("ask for at most {} regions at a time", kMostRegions));
  }
  for (const Json& region : regions) RETURN_IF_ERROR(AddRegion(region, query));
  return query;
}

}  // namespace histone::gateway

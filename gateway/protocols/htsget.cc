#include <algorithm>
#include <array>
#include <nlohmann/json.hpp>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/str_join.h"
#include "base/text.h"
#include "gateway/protocols/cuts.h"
#include "gateway/protocols/delivery.h"
#include "gateway/protocols/htsget_query.h"
#include "gateway/protocols/login.h"
#include "gateway/protocols/problems.h"
#include "gateway/protocols/routes.h"
#include "gateway/protocols/sda.h"

namespace histone::gateway {
namespace {

using Formats = std::array<std::string_view, 2>;

Response ServiceInfo(const std::string& kind, const Formats& formats, const std::string& origin) {
  return JsonResponse(
      {{"id", "histone.htsget." + kind},
       {"name", "Histone"},
       {"type", {{"group", "org.ga4gh"}, {"artifact", "htsget"}, {"version", "1.3.0"}}},
       {"organization", {{"name", origin}, {"url", origin}}},
       {"version", HISTONE_VERSION},
       {"htsget",
        {{"datatype", kind},
         {"formats", formats},
         {"fieldsParameterEffective", false},
         {"tagsParametersEffective", false}}}});
}

// It goes only to the client that sent the Host header.
StatusOr<std::string> OriginOf(const Archive& archive, const Request& request) {
  const std::string_view host = request.Header("host");
  if (host.empty() || PercentEncoded(host, ":[]") != host)
    return Refusal(kBadRequest, "the Host header is not a host");
  return fmt::format("{}://{}", archive.is_https ? "https" : "http", host);
}

// By its id, or else as DATASET/FILE-PATH, which SDA's client sends.
StatusOr<client::RegisteredFile> FileNamedIn(const Archive& archive, const Request& request) {
  const auto joined_from = [&](ptrdiff_t first) {
    return absl::StrJoin(request.path.begin() + first, request.path.end(), "/");
  };
  StatusOr<client::RegisteredFile> file = client::GetFile(archive.Server(), joined_from(1));
  if (file.ok() || request.path.size() < 3) return file;
  const std::string path = joined_from(2);
  ASSIGN_OR_RETURN(const auto files, FilesAt(archive, request.path[1],
                                             path.ends_with(".c4gh") ? path : path + ".c4gh"));
  return files.empty() ? file : files.back();
}

// Empty if the name does not tell.
std::string FormatByName(const client::RegisteredFile& file) {
  for (const auto& [ending, format] :
       {std::pair(".bam", "BAM"), std::pair(".cram", "CRAM"), std::pair(".bcf", "BCF"),
        std::pair("vcf.gz", "VCF"), std::pair("vcf.bgz", "VCF")}) {
    if (Lowered(file.name).ends_with(ending)) return format;
  }
  return {};
}

// A part's failure would reach the user as a broken download, so what can fail is tried first.
StatusOr<std::string> FormatOf(Archive& archive, const LiveLink& link, const HtsgetQuery& query) {
  const client::RegisteredFile& file = link.state.file;
  if (query.regions.empty() && (file.index_ids.empty() || !FormatByName(file).empty()))
    return FormatByName(file);
  return TryCut(archive, link,
                query.probes.empty() ? std::vector{std::string(kHeaderOnly)} : query.probes);
}

StatusOr<Json> PartsFor(const Archive& archive, const LiveLink& link, const HtsgetQuery& query,
                        const std::string& origin) {
  const std::string base = fmt::format("{}/links/{}/", origin, link.token);
  if (query.regions.empty()) {
    ASSIGN_OR_RETURN(const Bytes header, HeaderOf(archive, link));
    return Json::array({{{"url", "data:;base64," + absl::Base64Escape(ToString(header))}},
                        {{"url", base + "content"}}});
  }
  // A cut has a header of its own, which exists only once it is made. So it is one part.
  std::string url = base + "regions.c4gh";
  for (const std::string& region : query.regions) {
    url +=
        (&region == &query.regions.front() ? "?region=" : "&region=") + PercentEncoded(region, ":");
  }
  if (url.size() > 32 * kKiB) return Refusal(kTooLarge, "ask for fewer regions at a time");
  // SDA's client names a file .c4gh only if a part is inline, so an empty one goes first.
  Json parts = Json::array({{{"url", "data:;base64,"}}, {{"url", std::move(url)}}});
  if (query.is_header_only) {
    for (Json& part : parts) part["class"] = "header";
  }
  return parts;
}

}  // namespace

bool AsksForServiceInfo(const Request& request) {
  const std::vector<std::string>& path = request.path;
  return path.size() == 2 && (path[0] == "reads" || path[0] == "variants") &&
         path[1] == "service-info";
}

StatusOr<Response> AnswerHtsget(Archive& archive, const Request& request) {
  const std::string& kind = request.path.front();
  const Formats formats = kind == "reads" ? Formats{"BAM", "CRAM"} : Formats{"VCF", "BCF"};
  ASSIGN_OR_RETURN(const std::string origin, OriginOf(archive, request));
  if (AsksForServiceInfo(request)) return ServiceInfo(kind, formats, origin);
  ASSIGN_OR_RETURN(const HtsgetQuery query, HtsgetQuery::Of(request));
  ASSIGN_OR_RETURN(const LiveLink link, LinkFor(archive, request, FileNamedIn(archive, request)));
  ASSIGN_OR_RETURN(const std::string format, FormatOf(archive, link, query));
  if (std::ranges::count(formats, format) == 0 ||
      (!query.format.empty() && query.format != format)) {
    return Refusal(kOtherFormat, format.empty()
                                     ? "this file is not known to be BAM, CRAM, VCF or BCF"
                                     : fmt::format("this file is served only as {}", format));
  }
  ASSIGN_OR_RETURN(Json parts, PartsFor(archive, link, query, origin));
  return JsonResponse({{"htsget", {{"format", format}, {"urls", std::move(parts)}}}},
                      "application/vnd.ga4gh.htsget.v1.3.0+json");
}

}  // namespace histone::gateway

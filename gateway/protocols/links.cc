#include <algorithm>
#include <array>

#include "base/text.h"
#include "gateway/protocols/cuts.h"
#include "gateway/protocols/delivery.h"
#include "gateway/protocols/problems.h"
#include "gateway/protocols/routes.h"

namespace histone::gateway {
namespace {

// Of x.bam.bai or x.bam.bai.c4gh. Empty if the name is no index's.
std::string_view IndexEndingOf(std::string_view name) {
  const std::string lowered = Lowered(name);
  for (const std::string_view ending : {".bai", ".csi", ".tbi", ".crai"}) {
    if (lowered.ends_with(ending) || lowered.ends_with(std::string(ending) + ".c4gh"))
      return ending;
  }
  return {};
}

// htslib looks for an index by changing the URL's ending.
StatusOr<LiveLink> LinkAsked(const Archive& archive, const std::string& tokens,
                             const std::string& name) {
  const size_t dot = tokens.find('.');
  const std::string_view ending = IndexEndingOf(name);
  const bool takes_second = !ending.empty() && dot != std::string::npos;
  ASSIGN_OR_RETURN(LiveLink link, LiveLink::Check(archive, tokens.substr(0, dot)));
  if (takes_second) {
    ASSIGN_OR_RETURN(link, LiveLink::Check(archive, tokens.substr(dot + 1)));
  }
  const std::string_view own = IndexEndingOf(EncryptedNameOf(link.state.file));
  const bool fits = ending.empty() ? name.ends_with(".c4gh") || name == "content"
                                   : ending == own || (own.empty() && takes_second);
  if (fits) return link;
  return Refusal(kNoSuchThing, "the link has no such file");
}

}  // namespace

StatusOr<Response> AnswerLink(Archive& archive, const Request& request) {
  if (request.path.size() < 3) return Forbidden();
  ASSIGN_OR_RETURN(const LiveLink link, LinkAsked(archive, request.path[1], request.path.back()));
  std::vector<std::string> regions;
  for (const auto& [name, value] : request.query) {
    if (name == "region") regions.push_back(value);
  }
  if (regions.empty()) {
    return ServeLink(archive, request, link,
                     request.path.back() == "content" ? Part::kBody : Part::kWhole);
  }
  if (request.method != "GET") return Refusal(kBadRequest, "regions can only be had with GET");
  return ServeCut(archive, link, std::move(regions));
}

}  // namespace histone::gateway

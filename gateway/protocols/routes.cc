#include "gateway/protocols/routes.h"

#include <algorithm>
#include <array>

#include "gateway/protocols/login.h"
#include "gateway/protocols/problems.h"

namespace histone::gateway {
namespace {

struct Entrance {
  std::string_view word;
  StatusOr<Response> (*answer)(Archive&, const Request&);
  // It takes POST and not HEAD, and has errors of its own form.
  bool is_htsget = false;
};

constexpr std::array<Entrance, 5> kEntrances = {{{"links", AnswerLink},
                                                 {"datasets", AnswerDatasets},
                                                 {"files", AnswerFile},
                                                 {"reads", AnswerHtsget, true},
                                                 {"variants", AnswerHtsget, true}}};

StatusOr<Response> Enter(Archive& archive, const Request& request, const Entrance& entrance) {
  const std::string_view other = entrance.is_htsget ? "POST" : "HEAD";
  if (request.method != "GET" && request.method != other) {
    Response refusal =
        ProblemResponse(Refusal(kOtherMethod, "this method is not served"), entrance.is_htsget);
    refusal.headers["Allow"] = fmt::format("GET, {}", other);
    return refusal;
  }
  RETURN_IF_ERROR(archive.failures.Admit(request.peer));
  if (entrance.answer != AnswerLink && !AsksForServiceInfo(request)) {
    // Before anything is looked up for it.
    RETURN_IF_ERROR(TokenIn(request).status());
    RETURN_IF_ERROR(archive.logins.Admit(request.peer));
    archive.logins.Add(request.peer);
  }
  return entrance.answer(archive, request);
}

Response AnswerAt(Archive& archive, const Request& request) {
  const auto* const entrance = std::ranges::find(kEntrances, request.path.front(), &Entrance::word);
  if (entrance == kEntrances.end())
    return ProblemResponse(Refusal(kNoSuchThing, "there is no such path"));
  StatusOr<Response> answer = Enter(archive, request, *entrance);
  Response response =
      answer.ok() ? *std::move(answer) : ProblemResponse(answer.status(), entrance->is_htsget);
  // htslib tries several names for an index, and a link must be good to get that far.
  if (response.status >= kBadRequest.status && response.status != kNoSuchThing.status &&
      response.status != kTooMany.status) {
    archive.failures.Add(request.peer);
  }
  response.route = entrance->word;
  return response;
}

}  // namespace

Response Route(Archive& archive, const Request& request) {
  Response response = AnswerAt(archive, request);
  response.headers.insert({{"Cache-Control", "private, no-store"},
                           {"Referrer-Policy", "no-referrer"},
                           {"X-Content-Type-Options", "nosniff"}});
  return response;
}

}  // namespace histone::gateway

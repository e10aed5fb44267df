#include "gateway/protocols/problems.h"

#include <algorithm>
#include <array>
#include <nlohmann/json.hpp>

#include "histone/client.h"

namespace histone::gateway {
namespace {

constexpr std::array kProblems = {&kBadRequest,  &kKeyMissing,   &kKeyConflict, &kBadRange,
                                  &kOtherFormat, &kNoLogin,      &kForbidden,   &kNoSuchThing,
                                  &kOtherMethod, &kOtherVersion, &kTooLarge,    &kPastEnd,
                                  &kTooMany,     &kBroken,       &kBusy};

// Null unless the error is a Refusal().
const Problem* OwnProblemOf(const Status& error) {
  const auto* const found = std::ranges::find(kProblems, ReasonName(error), &Problem::code);
  return found != kProblems.end() ? *found : nullptr;
}

bool HasAnyReason(const Status& error, std::initializer_list<Reason> reasons) {
  return std::ranges::any_of(reasons, [&](Reason each) { return HasReason(error, each); });
}

std::string_view AdviceFor(const Problem& problem) {
  if (&problem == &kNoLogin) return "the token was refused; log in again";
  if (&problem == &kTooLarge) {
    return "this is over one of the archive's limits, as on visas, regions, or keys for one user";
  }
  if (&problem == &kBusy) return "the archive is busy or being restarted; try again";
  if (&problem == &kForbidden) {
    return "this does not exist, has expired, or is not granted to you; ask the archive";
  }
  return "the archive cannot give this now, as when its stored copy is damaged; tell the archive";
}

}  // namespace

Status Refusal(const Problem& problem, std::string_view message) {
  return WithReasonName(absl::AbortedError(std::string(message)), problem.code);
}

Status Forbidden() { return Refusal(kForbidden, AdviceFor(kForbidden)); }

Status AsBadRequest(const Status& status) {
  return status.ok() ? status : Refusal(kBadRequest, MessageOf(status));
}

const Problem& ProblemOf(const Status& error) {
  using enum Reason;
  if (const Problem* const own = OwnProblemOf(error)) return *own;
  if (HasReason(error, kBadPassport)) return kNoLogin;
  if (HasReason(error, kLimitExceeded)) return kTooLarge;
  // A NOT_FOUND that is not the server's is about a body.
  if (!client::RequestIdOf(error).empty() &&
      HasAnyReason(error, {kNotFound, kNotAllowed, kNoGrant, kErased, kNoKeyMatches, kWrongKeyState,
                           kInvalidArgument})) {
    return kForbidden;
  }
  if (absl::IsUnavailable(error) || absl::IsDeadlineExceeded(error) ||
      HasAnyReason(error, {kOverloaded, kCancelled})) {
    return kBusy;
  }
  return kBroken;
}

Response JsonResponse(const Json& json, std::string type) {
  return Response::Text(200, std::move(type),
                        json.dump(-1, ' ', false, Json::error_handler_t::replace) + "\n");
}

Response ProblemResponse(const Status& error, bool is_htsget) {
  const Problem& problem = ProblemOf(error);
  const std::string_view detail =
      OwnProblemOf(error) != nullptr ? MessageOf(error) : AdviceFor(problem);
  Response response =
      is_htsget ? JsonResponse({{"htsget", {{"error", problem.htsget}, {"message", detail}}}})
                : JsonResponse({{"title", problem.code},
                                {"status", problem.status},
                                {"detail", detail},
                                {"errorCode", problem.code}},
                               "application/problem+json");
  response.status = problem.status;
  response.failure = error;
  if (&problem == &kNoLogin) response.headers["WWW-Authenticate"] = "Bearer";
  if (&problem == &kTooMany || &problem == &kBusy) response.headers["Retry-After"] = "5";
  return response;
}

}  // namespace histone::gateway

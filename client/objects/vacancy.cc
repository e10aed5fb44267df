#include "client/objects/vacancy.h"

#include <algorithm>
#include <array>

#include "client/io/existing_output.h"
#include "client/objects/attempts.h"

namespace histone::client::objects {

StatusOr<WriteCondition> CheckVacant(const S3Client& client, const ObjectName& name,
                                     const std::stop_token& stop) {
  const auto found = client.SendWithRetries(name, {.method = "HEAD"}, stop);
  // A refusal of HEAD gives no cause. If it holds for the write too, that will give one.
  if (found.ok() && std::ranges::count(std::array{400, 403, 404}, found->status) > 0)
    return WriteCondition{{"if-none-match", "*"}};
  RETURN_IF_ERROR(CheckAnswer(found));
  if (found->Header("content-length") != "0") return OutputExists("the object");
  std::string etag = found->Header("etag");
  std::erase(etag, '"');
  return etag.empty() ? WriteCondition() : WriteCondition{{"if-match", etag}};
}

StatusOr<net::HttpResponse> SendIf(const WriteCondition& condition, const S3Client& client,
                                   const ObjectName& name, const S3Request& request,
                                   const std::stop_token& stop) {
  constexpr int kPreconditionFailed = 412;
  constexpr int kNotImplemented = 501;
  S3Request conditional = request;
  conditional.headers.insert(condition.begin(), condition.end());
  StatusOr<net::HttpResponse> outcome = client.SendWithRetries(name, conditional, stop);
  if (outcome.ok() && !condition.empty()) {
    if (outcome->status == kNotImplemented) return client.Send(name, request, stop);
    if (outcome->status == kPreconditionFailed) return OutputExists("the object");
  }
  RETURN_IF_ERROR(CheckAnswer(outcome));
  return outcome;
}

}  // namespace histone::client::objects

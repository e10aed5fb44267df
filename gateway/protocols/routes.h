#ifndef HISTONE_GATEWAY_PROTOCOLS_ROUTES_H_
#define HISTONE_GATEWAY_PROTOCOLS_ROUTES_H_

#include "gateway/http/message.h"
#include "gateway/protocols/archive.h"

namespace histone::gateway {

// Answers any request. Thread-safe.
Response Route(Archive& archive, const Request& request);

// These get a request whose path starts with their word.

// /links/TOKEN/NAME
StatusOr<Response> AnswerLink(Archive& archive, const Request& request);
// /datasets and /files, as version 2 of the NeIC Sensitive Data Archive's download service has
// them.
StatusOr<Response> AnswerDatasets(Archive& archive, const Request& request);
StatusOr<Response> AnswerFile(Archive& archive, const Request& request);
// /reads and /variants, of htsget 1.3.
StatusOr<Response> AnswerHtsget(Archive& archive, const Request& request);
// That takes no login.
bool AsksForServiceInfo(const Request& request);

}  // namespace histone::gateway

#endif  // HISTONE_GATEWAY_PROTOCOLS_ROUTES_H_

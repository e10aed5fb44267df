#ifndef HISTONE_GATEWAY_PROTOCOLS_LOGIN_H_
#define HISTONE_GATEWAY_PROTOCOLS_LOGIN_H_

#include "gateway/http/message.h"
#include "gateway/protocols/archive.h"
#include "histone/passports.h"

// Who a request's bearer token names, and what their visas give. The server decides each time.
namespace histone::gateway {

StatusOr<std::string_view> TokenIn(const Request& request);

// Of `datasets`, or of all if there are none, those that the user may have.
StatusOr<client::PassportGrants> LogIn(const Archive& archive, const Request& request,
                                       std::vector<std::string> datasets = {});

// Fails unless the user may have the file that was looked up. The token is checked even if there is
// none, so that the unknown and the forbidden look alike. Returns the user.
StatusOr<std::string> LogInFor(const Archive& archive, const Request& request,
                               const StatusOr<client::RegisteredFile>& file);

// The same, and grants the file to the request's public key for an hour.
StatusOr<LiveLink> LinkFor(const Archive& archive, const Request& request,
                           const StatusOr<client::RegisteredFile>& file);

}  // namespace histone::gateway

#endif  // HISTONE_GATEWAY_PROTOCOLS_LOGIN_H_

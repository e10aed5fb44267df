#ifndef HISTONE_SERVICE_OPERATIONS_GRANTS_H_
#define HISTONE_SERVICE_OPERATIONS_GRANTS_H_

#include "service/rpc/context.h"

namespace histone::service {

// Starts the audit detail of a grant that does not expire.
inline constexpr std::string_view kUntilRevoked = "until revoked";

// Each authorizes its caller.
StatusOr<v1::CreateGrantResponse> CreateGrant(const Context& context,
                                              const v1::CreateGrantRequest& request);
StatusOr<v1::ListGrantsResponse> ListGrants(const Context& context,
                                            const v1::ListGrantsRequest& request);
StatusOr<v1::RevokeGrantResponse> RevokeGrant(const Context& context,
                                              const v1::RevokeGrantRequest& request);

// The rest are parts for other operations, and authorize nobody.

// Adds a grant with these terms to `change`, and notes it in the audit entry. A live grant that
// differs only in label and expiry is renewed instead. The caller becomes its creator.
v1::Grant PutGrant(const Context& context, v1::Grant terms, Change& change);

// Names the grant in a reader's part of an audit record.
void NoteGrant(const v1::Grant& grant, v1::AuditRecipient& noted);

// The 32 bytes of the X25519 key in a request's `recipient` field, which may have any form.
StatusOr<std::string> RecipientIn(const Context& context, const std::string& field);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_GRANTS_H_

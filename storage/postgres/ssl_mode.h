#ifndef HISTONE_STORAGE_POSTGRES_SSL_MODE_H_
#define HISTONE_STORAGE_POSTGRES_SSL_MODE_H_

#include <cstdint>
#include <string>

#include "storage/postgres/link.h"

// Whether the database must prove its identity.
namespace histone::storage::postgres {

// libpq reports its own default just as it does a choice in a service file. This replaces that
// default with an empty PGSSLMODE, so the first call must come before any thread starts.
void ClearLibpqSslMode();

enum class SslMode : uint8_t { kUsersChoice, kPrefer, kVerifyFull };

// Unless the URL, its service or the environment chooses: kPrefer if every host and address is this
// machine's loopback or a Unix socket, and otherwise kVerifyFull. It does not connect.
SslMode SslModeFor(const std::string& url);

// Null for the user's choice.
const char* LibpqValue(SslMode mode);

bool IsLocalOrVerified(PGconn* connected);

}  // namespace histone::storage::postgres

#endif  // HISTONE_STORAGE_POSTGRES_SSL_MODE_H_

#include "storage/postgres/ssl_mode.h"

#include <arpa/inet.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <mutex>
#include <vector>

#include "absl/strings/str_split.h"

namespace histone::storage::postgres {
namespace {

// An empty host means the usual Unix socket.
bool IsLocal(const std::string& host) {
  if (host.empty() || host[0] == '/' || host[0] == '@') return true;
  in_addr address{};
  return host == "localhost" || host == "::1" ||
         (host.starts_with("127.") && inet_pton(AF_INET, host.c_str(), &address) == 1);
}

bool AreLocal(std::string_view list) {
  const std::vector<std::string> hosts = absl::StrSplit(std::string(list), ',');
  return std::ranges::all_of(hosts, IsLocal);
}

// With what the service file and the environment add. libpq gathers those only for a connection,
// so it is asked for one with a value that it refuses before it dials.
OptionList AllOptions(const std::string& url) {
  const std::array<const char*, 3> keywords = {"dbname", "target_session_attrs", nullptr};
  const std::array<const char*, 3> values = {url.c_str(), "do not dial", nullptr};
  const Handle refused(PQconnectStartParams(keywords.data(), values.data(), /*expand_dbname=*/1));
  return OptionList(PQconninfo(refused.get()));
}

}  // namespace

void ClearLibpqSslMode() {
  static std::once_flag once;
  // NOLINTNEXTLINE(concurrency-mt-unsafe): no threads yet.
  std::call_once(once, [] { setenv("PGSSLMODE", "", /*replace=*/0); });
}

SslMode SslModeFor(const std::string& url) {
  const OptionList options = AllOptions(url);
  if (!ValueOf(options, "sslmode").empty()) return SslMode::kUsersChoice;
  // With the system's authorities, libpq allows no other mode.
  const bool may_skip_check = options && ValueOf(options, "sslrootcert") != "system" &&
                              AreLocal(ValueOf(options, "host")) &&
                              AreLocal(ValueOf(options, "hostaddr"));
  return may_skip_check ? SslMode::kPrefer : SslMode::kVerifyFull;
}

const char* LibpqValue(SslMode mode) {
  if (mode == SslMode::kUsersChoice) return nullptr;
  return mode == SslMode::kPrefer ? "prefer" : "verify-full";
}

bool IsLocalOrVerified(PGconn* connected) {
  return IsLocal(PQhostaddr(connected)) ||
         ValueOf(OptionList(PQconninfo(connected)), "sslmode") == "verify-full";
}

}  // namespace histone::storage::postgres

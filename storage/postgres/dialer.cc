#include "storage/postgres/dialer.h"

#include <arpa/inet.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <mutex>
#include <system_error>
#include <vector>

#include "absl/strings/str_split.h"

namespace histone::storage {
namespace {

using OptionList = std::unique_ptr<PQconninfoOption, postgres::Freeing<PQconninfoFree>>;

// Empty if it is not set.
std::string_view ValueOf(const OptionList& options, std::string_view keyword) {
  for (const auto* option = options.get(); option != nullptr && option->keyword != nullptr;
       ++option) {
    if (option->keyword == keyword && option->val != nullptr) return option->val;
  }
  return "";
}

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
  const postgres::Handle refused(
      PQconnectStartParams(keywords.data(), values.data(), /*expand_dbname=*/1));
  return OptionList(PQconninfo(refused.get()));
}

constexpr const char* kVerifyFull = "verify-full";

// Empty if the URL, its service or the environment chooses. Otherwise the database must prove its
// identity, unless every host and address is this machine's loopback or a Unix socket.
std::string DefaultSslMode(const std::string& url) {
  const OptionList options = AllOptions(url);
  if (!ValueOf(options, "sslmode").empty()) return "";
  // With the system's authorities, libpq allows no other mode.
  const bool may_skip_check = options && ValueOf(options, "sslrootcert") != "system" &&
                              AreLocal(ValueOf(options, "host")) &&
                              AreLocal(ValueOf(options, "hostaddr"));
  return may_skip_check ? "prefer" : kVerifyFull;
}

// libpq would take part of a password with a bare "@", "/" or "?" for a host, port, user or
// database, and name it in its errors.
bool IsAmbiguous(std::string_view after_scheme) {
  const size_t at = after_scheme.rfind('@');
  return at != std::string_view::npos && after_scheme.find_first_of("@/?") != at;
}

bool MentionsAny(std::string_view text, std::span<const char* const> signs) {
  return std::ranges::any_of(
      signs, [&](std::string_view sign) { return text.find(sign) != std::string_view::npos; });
}

constexpr std::array kSignsOfUnprovenIdentity = {"certificate", "does not support SSL",
                                                 "verified SSL"};

Status NotConnected(PGconn* handle, std::string_view ssl_mode) {
  std::string cause = PQerrorMessage(handle);
  if (ssl_mode == kVerifyFull && MentionsAny(cause, kSignsOfUnprovenIdentity)) {
    cause +=
        "A database on another machine must prove its identity: give it a certificate for the "
        "host name in --database, and add sslrootcert=CA-FILE to that URL. To go without the "
        "check, add sslmode=require, or sslmode=disable for no encryption either";
  }
  return postgres::Unavailable(cause);
}

}  // namespace

Status CheckPostgresOptions(const PostgresOptions& options) {
  // libpq reports its own default just as it does a choice in a service file. An empty PGSSLMODE
  // takes that default's place.
  static std::once_flag once;
  // NOLINTNEXTLINE(concurrency-mt-unsafe): no threads yet.
  std::call_once(once, [] { setenv("PGSSLMODE", "", /*replace=*/0); });
  const std::string_view url = options.url;
  if (!url.starts_with("postgresql://") && !url.starts_with("postgres://")) {
    return Error(Reason::kInvalidArgument,
                 "--database must start with postgresql://; for SQLite, give --data-dir instead");
  }
  const OptionList parsed(PQconninfoParse(options.url.c_str(), nullptr));
  if (!parsed || url.find('\0') != std::string_view::npos ||
      IsAmbiguous(url.substr(url.find("//") + 2)) ||
      ValueOf(parsed, "port").find_first_not_of("0123456789,") != std::string_view::npos) {
    return Error(Reason::kInvalidArgument,
                 "--database is not of the form postgresql://USER@HOST:PORT/NAME?OPTION=VALUE; "
                 "check the options' names, and percent-encode any @ / ? & = % within a part");
  }
  if (options.lend_password && !ValueOf(parsed, "password").empty()) {
    return Error(Reason::kInvalidArgument,
                 "--database holds a password and --database-password-file is given; keep one");
  }
  return OkStatus();
}

// libpq gives no SQLSTATE for a failure to connect. A miss only costs the caller its wait.
bool IsRefusal(const Status& status) {
  constexpr std::array kSigns = {
      "authentication failed", "no password supplied", "pg_hba.conf", "does not exist", "invalid ",
      "statement pooling"};
  return !HasReason(status, Reason::kStoreUnavailable) || MentionsAny(MessageOf(status), kSigns) ||
         MentionsAny(MessageOf(status), kSignsOfUnprovenIdentity);
}

namespace postgres {

StatusOr<std::unique_ptr<Link>> Dialer::Dial() {
  ASSIGN_OR_RETURN(Handle handle, ConnectInTime());
  if (!IsLocal(PQhostaddr(handle.get())) &&
      ValueOf(OptionList(PQconninfo(handle.get())), "sslmode") != kVerifyFull) {
    WarnOnce("the database's identity is not checked; set sslmode=verify-full in --database");
  }
  const char* encoding = PQparameterStatus(handle.get(), "server_encoding");
  if (encoding == nullptr || std::string_view(encoding) != "UTF8") {
    return Error(Reason::kUnsupported,
                 "the database's encoding is not UTF8; make one with `createdb -E UTF8 -T "
                 "template0`");
  }
  ASSIGN_OR_RETURN(auto link, Link::Adopt(std::move(handle), options_.timeout));
  RETURN_IF_ERROR(WarnIfNotDurable(*link));
  return link;
}

// On a thread, because libpq's non-blocking way still blocks on DNS, and never moves on from a
// silent host to the next.
StatusOr<Handle> Dialer::ConnectInTime() {
  const auto too_slow = [&] {
    return Unavailable("no connection within " + FormatDuration(options_.timeout));
  };
  {
    const MutexLock lock(mutex_);
    overdue_.remove_if([](const auto& attempt) {
      return attempt.wait_for(Duration::zero()) == std::future_status::ready;
    });
    if (overdue_.size() >= options_.pool_size) return too_slow();
  }
  std::future<StatusOr<Handle>> attempt;
  try {
    attempt = std::async(std::launch::async, &Dialer::Connect, this);
  } catch (const std::system_error& error) {
    return Unavailable(error.what());
  }
  if (attempt.wait_for(options_.timeout) == std::future_status::ready) return attempt.get();
  const MutexLock lock(mutex_);
  overdue_.push_back(std::move(attempt));
  return too_slow();
}

StatusOr<Handle> Dialer::Connect() const {
  // For each address, so that a second one gets its turn.
  const std::string seconds = std::to_string(
      std::max<int64_t>(2, std::chrono::floor<std::chrono::seconds>(options_.timeout / 2).count()));
  const std::string ssl_mode = DefaultSslMode(options_.url);
  Handle handle;
  const auto connect = [&](const char* password) {
    // The URL overrides what is before it, and is overridden by what follows.
    const std::initializer_list<std::pair<const char*, const char*>> settings = {
        {"fallback_application_name", "histoned"},
        {"connect_timeout", seconds.c_str()},
        {"keepalives_idle", "10"},
        {"keepalives_interval", "5"},
        {"keepalives_count", "3"},
        {"dbname", options_.url.c_str()},
        {"password", password},
        {"sslmode", ssl_mode.empty() ? nullptr : ssl_mode.c_str()},
        {"client_encoding", "UTF8"},
        {"target_session_attrs", "read-write"},
        {nullptr, nullptr}};
    std::vector<const char*> keywords;
    std::vector<const char*> values;
    for (const auto& [keyword, value] : settings) {
      keywords.push_back(keyword);
      values.push_back(value);
    }
    handle.reset(PQconnectdbParams(keywords.data(), values.data(), /*expand_dbname=*/1));
  };
  if (!options_.lend_password) {
    connect(nullptr);
  } else if (const Status lent = options_.lend_password(connect); !lent.ok()) {
    return Unavailable(MessageOf(lent));
  }
  if (PQstatus(handle.get()) != CONNECTION_OK) return NotConnected(handle.get(), ssl_mode);
  return handle;
}

// In a transaction, so that a pooler that allows none is found out at once.
Status Dialer::WarnIfNotDurable(Link& link) {
  RETURN_IF_ERROR(link.Begin("BEGIN"));
  RETURN_IF_ERROR(link.Run("SELECT current_setting('fsync')::boolean", {}, [&](const Row& row) {
    if (row.Integer(0) == 0) {
      WarnOnce("PostgreSQL runs with fsync off, so a power cut can lose keys; turn it on");
    }
    return OkStatus();
  }));
  return link.Finish("COMMIT");
}

void Dialer::WarnOnce(std::string_view message) {
  const MutexLock lock(mutex_);
  if (warned_.emplace(message).second) options_.warn(message);
}

}  // namespace postgres
}  // namespace histone::storage

#include "storage/postgres/dialer.h"

#include <algorithm>
#include <array>
#include <system_error>
#include <vector>

#include "storage/postgres/ssl_mode.h"

namespace histone::storage {
namespace {

using postgres::OptionList;
using postgres::ValueOf;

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

Status NotConnected(PGconn* handle, postgres::SslMode mode) {
  std::string cause = PQerrorMessage(handle);
  if (mode == postgres::SslMode::kVerifyFull && MentionsAny(cause, kSignsOfUnprovenIdentity)) {
    cause +=
        "A database on another machine must prove its identity: give it a certificate for the "
        "host name in --database, and add sslrootcert=CA-FILE to that URL. To go without the "
        "check, add sslmode=require, or sslmode=disable for no encryption either";
  }
  return postgres::Unavailable(cause);
}

}  // namespace

Status CheckPostgresOptions(const PostgresOptions& options) {
  postgres::ClearLibpqSslMode();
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
  if (!IsLocalOrVerified(handle.get())) {
    WarnOnce("the database's identity is not checked; set sslmode=verify-full in --database");
  }
  const char* encoding = PQparameterStatus(handle.get(), "server_encoding");
  if (encoding == nullptr || std::string_view(encoding) != "UTF8") {
    return Error(Reason::kUnsupported,
                 "the database's encoding is not UTF8; make one with `createdb -E UTF8 -T "
                 "template0`");
  }
  ASSIGN_OR_RETURN(auto link, Link::Adopt(std::move(handle), options_.timeout));
  RETURN_IF_ERROR(link->SetUp());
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
  const SslMode ssl_mode = SslModeFor(options_.url);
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
        {"sslmode", LibpqValue(ssl_mode)},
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

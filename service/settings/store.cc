#include "service/settings/store.h"

#include <array>
#include <csignal>
#include <thread>

#include "absl/strings/strip.h"
#include "base/process.h"
#include "crypto/secret_file.h"
#include "formats/text_file.h"
#include "service/settings/issuers.h"
#include "service/telemetry/log.h"
#include "storage/sqlite/sqlite.h"

namespace histone::service {
namespace {

namespace fs = std::filesystem;

bool IsInside(const fs::path& file, const fs::path& directory) {
  std::error_code ignored;
  const auto real = [&](const fs::path& path) {
    return fs::weakly_canonical(fs::absolute(path, ignored), ignored);
  };
  const fs::path relative = real(file).lexically_relative(real(directory));
  return !relative.empty() && *relative.begin() != "..";
}

// Empty for a user with no home.
fs::path StateDirectory() {
  if (const fs::path base = Environment("XDG_STATE_HOME"); base.is_absolute())
    return base / "histone";
  const fs::path home = Environment("HOME");
  return home.is_absolute() ? home / ".local/state/histone" : fs::path();
}

Status CheckTokenSettings(const MasterKeySources& keys) {
  if (keys.token_labels.empty() && keys.key_labels.empty() && keys.pin_files.empty()) {
    return OkStatus();
  }
  if (keys.pkcs11_module.empty() || keys.token_labels.empty() || keys.key_labels.empty() ||
      keys.pin_files.size() != keys.token_labels.size()) {
    return Error(Reason::kInvalidArgument,
                 "a master key in a token needs --pkcs11-module, --pkcs11-token, --pkcs11-key, and "
                 "one --pkcs11-pin-file for each token");
  }
  return OkStatus();
}

Status CheckTransitSettings(const MasterKeySources& keys) {
  const auto refuse = [](std::string_view why) { return MakeError(Reason::kInvalidArgument, why); };
  const TransitServer& server = keys.transit;
  const bool by_token = !server.token_file.empty();
  if (!server.address) {
    if (keys.transit_keys.empty() && !by_token && server.role.empty()) return OkStatus();
    return refuse("a master key in Vault or OpenBao needs --transit-address");
  }
  if (server.role.empty() != by_token || server.jwt_file.empty() != by_token) {
    return refuse(
        "--transit-address needs either --transit-token-file, or --transit-role and "
        "--transit-jwt-file");
  }
  for (const std::string& key : keys.transit_keys) {
    RETURN_IF_ERROR(InContext(CheckTransitName(key, /*may_have_slashes=*/false), "--transit-key"));
  }
  return InContext(CheckAuthoritiesFile(server.ca_file), "--transit-ca");
}

Setting::Apply MountInto(std::string& target) {
  return [&target](const std::string& value) {
    target = std::string(absl::StripSuffix(absl::StripPrefix(value, "/"), "/"));
    return CheckTransitName(target, /*may_have_slashes=*/true);
  };
}

Status LendPassword(const fs::path& file, storage::PostgresOptions::UsePassword use) {
  ASSIGN_OR_RETURN(const crypto::Secret content, crypto::ReadSecretFile(file));
  ASSIGN_OR_RETURN(const crypto::Secret text,
                   formats::ParseTextFile(content.Expose(), Quoted(file.string())));
  std::string_view password = AsText(text.Expose());
  while (password.ends_with('\n') || password.ends_with('\r')) password.remove_suffix(1);
  const auto terminated = crypto::Secret::Join({AsBytes(password), std::array<uint8_t, 1>{}});
  use(AsText(terminated.Expose()).data());
  return OkStatus();
}

Status CompleteDatabase(StoreSettings& settings) {
  storage::PostgresOptions& postgres = settings.postgres;
  if (postgres.url.empty()) {
    if (postgres.lend_password) {
      return Error(Reason::kInvalidArgument, "--database-password-file needs --database");
    }
    if (settings.data_dir.empty()) settings.data_dir = DefaultDataDirectory();
    return OkStatus();
  }
  if (!settings.data_dir.empty()) {
    return Error(Reason::kInvalidArgument,
                 "--database and --data-dir each say where the store is; give only one");
  }
  if (postgres.pool_size < 2) {
    return Error(Reason::kInvalidArgument,
                 "--database-pool-size must be at least 2, since a backup keeps one connection");
  }
  postgres.warn = [](std::string_view message) { Log(LogLevel::kWarning, message); };
  RETURN_IF_ERROR(storage::CheckPostgresOptions(postgres));
  if (!postgres.lend_password) return OkStatus();
  // Or a missing file would be waited for, as a database that is not up yet.
  return InContext(postgres.lend_password([](const char* /*password*/) {}),
                   "--database-password-file");
}

// The server keeps these signals blocked until it serves.
bool AskedToStop() {
  sigset_t pending;
  sigpending(&pending);
  return sigismember(&pending, SIGTERM) == 1 || sigismember(&pending, SIGINT) == 1;
}

// Calls `open` again while it fails with an outage, for at most `wait`.
template <typename Open, typename IsOutage>
auto OpenPatiently(std::string_view notice, Duration wait, Duration pause, Open open,
                   IsOutage is_outage) {
  const auto deadline = std::chrono::steady_clock::now() + wait;
  for (Status logged;; std::this_thread::sleep_for(pause)) {
    auto opened = open();
    if (opened.ok() || !is_outage(opened.status()) || AskedToStop() ||
        std::chrono::steady_clock::now() >= deadline) {
      return opened;
    }
    if (std::exchange(logged, opened.status()) != opened.status()) {
      Log(LogLevel::kWarning, notice, {{"error", MessageOf(logged)}});
    }
  }
}

}  // namespace

std::vector<Setting> SettingsOf(StoreSettings& settings) {
  using Kind = Setting::Kind;
  MasterKeySources& keys = settings.master_keys;
  storage::PostgresOptions& postgres = settings.postgres;
  constexpr uint64_t kLargestPool = 1000;
  return {
      {"Store", "data-dir", "DIR", "Where the SQLite store lives (default ~/.local/share/histone)",
       into::Text(settings.data_dir)},
      {"Store", "database", "URL",
       "postgresql://USER@HOST/NAME?sslrootcert=CA-FILE, for a store that replicas share",
       [&postgres](const std::string& url) {
         postgres.url = url;
         // As from a variable that was never filled in, which must not give each replica a store of
         // its own.
         return url.empty() ? Error(Reason::kInvalidArgument,
                                    "it is empty; give a URL, or leave it out for SQLite")
                            : OkStatus();
       }},
      {"Store", "database-password-file", "FILE",
       "A file that holds the database's password; read for each new connection",
       [&postgres](const std::string& file) {
         postgres.lend_password = std::bind_front(LendPassword, fs::path(file));
         return OkStatus();
       }},
      {"Store", "database-pool-size", "N",
       "The most connections of this replica to PostgreSQL; at least 2 (default 10)",
       into::Number(postgres.pool_size, kLargestPool)},
      {"Store", "database-timeout", "TIME",
       "The longest wait for a connection, the write lock or an answer (default 5s)",
       into::Length(postgres.timeout, std::chrono::milliseconds(100), std::chrono::hours(1))},
      {"Store", "master-key-file", "FILE",
       "The master key, created along with a new SQLite store (default "
       "~/.config/histone/master.key). Repeat it to try several",
       into::Each(keys.key_files), Kind::kMany},
      {"Store", "master-passphrase-file", "FILE",
       "A file that holds the master key as a passphrase. Repeat it to try several",
       into::Each(keys.passphrase_files), Kind::kMany},
      {"Store", "pkcs11-module", "FILE", "The PKCS#11 library, for a master key in a token",
       into::Text(keys.pkcs11_module)},
      {"Store", "pkcs11-token", "LABEL", "The token. Repeat it to allow several",
       into::Each(keys.token_labels), Kind::kMany},
      {"Store", "pkcs11-pin-file", "FILE", "A file that holds the user PIN; one for each token",
       into::Each(keys.pin_files), Kind::kMany},
      {"Store", "pkcs11-key", "LABEL",
       "The AES key in the token, generated along with a new store. Repeat it to allow several",
       into::Each(keys.key_labels), Kind::kMany},
      {"Store", "transit-address", "URL",
       "A Vault or OpenBao, for a master key in its Transit engine", UrlOnce(keys.transit.address)},
      {"Store", "transit-key", "NAME",
       "The Transit key, which must exist. Repeat it to allow several",
       into::Each(keys.transit_keys), Kind::kMany},
      {"Store", "transit-mount", "PATH", "Where the engine is mounted (default transit)",
       MountInto(keys.transit.mount)},
      {"Store", "transit-namespace", "NAME", "The namespace, if there is one",
       into::Text(keys.transit.name_space)},
      {"Store", "transit-ca", "FILE", "Its CAs, in place of the system's",
       into::Text(keys.transit.ca_file)},
      {"Store", "transit-token-file", "FILE", "A file that holds a token",
       into::Text(keys.transit.token_file)},
      {"Store", "transit-role", "NAME", "Or the role to log in as", into::Text(keys.transit.role)},
      {"Store", "transit-jwt-file", "FILE", "The service account token or other JWT to log in with",
       into::Text(keys.transit.jwt_file)},
      {"Store", "transit-login-mount", "PATH",
       "The login method's mount, such as jwt (default kubernetes)",
       MountInto(keys.transit.login_mount)},
      {"Store", "transit-wait", "TIME",
       "How long a start waits while it is sealed or unreachable (default 4m)",
       into::Length(keys.transit.wait)},
      {"Store", "new-store", "",
       "If there is no store, make an empty one even though the master key has had one. With "
       "=false, never make one",
       into::OneOf(keys.new_store, {{"true", NewStore::kAlways}, {"false", NewStore::kNever}}),
       Kind::kSwitch},
      {"Store", "accept-store-changes", "",
       "Start although records were removed or put back from outside, and seal what is left",
       into::Switch(settings.accept_changes), Kind::kSwitch},
  };
}

Status Complete(StoreSettings& settings) {
  RETURN_IF_ERROR(CompleteDatabase(settings));
  MasterKeySources& keys = settings.master_keys;
  keys.state_directory = StateDirectory();
  RETURN_IF_ERROR(CheckTokenSettings(keys));
  RETURN_IF_ERROR(CheckTransitSettings(keys));
  if (keys.key_files.empty() && keys.HasOnlyFiles()) {
    keys.key_files = {DefaultMasterKeyFile()};
  }
  for (const auto& files : {keys.key_files,
                            keys.passphrase_files,
                            keys.pin_files,
                            {keys.transit.token_file},
                            {keys.transit.jwt_file}}) {
    for (const fs::path& file : files) {
      if (!settings.data_dir.empty() && !file.empty() && IsInside(file, settings.data_dir)) {
        return Error(Reason::kInvalidArgument,
                     "the master key's file {} is inside the data directory, where one copy would "
                     "give away every key; keep it elsewhere",
                     Quoted(file.native()));
      }
    }
  }
  return OkStatus();
}

StatusOr<std::unique_ptr<storage::Database>> OpenDatabase(const StoreSettings& settings) {
  constexpr int kTimeoutsToWait = 6;
  if (settings.postgres.url.empty()) return storage::OpenSqlite(settings.data_dir);
  return OpenPatiently(
      "waiting for the database", kTimeoutsToWait * settings.postgres.timeout,
      std::chrono::milliseconds(250), [&] { return storage::OpenPostgres(settings.postgres); },
      std::not_fn(storage::IsRefusal));
}

StatusOr<std::unique_ptr<ServerState>> OpenState(const StoreSettings& settings) {
  const auto open = [&]() -> StatusOr<std::unique_ptr<ServerState>> {
    ASSIGN_OR_RETURN(auto database, OpenDatabase(settings));
    return ServerState::Open(std::move(database), settings.master_keys, settings.accept_changes);
  };
  return OpenPatiently("waiting for the master key", settings.master_keys.transit.wait,
                       std::chrono::seconds(1), open, IsTransitOutage);
}

}  // namespace histone::service

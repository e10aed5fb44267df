#include "sdk/htslib/connection.h"

#include <unistd.h>

#include <atomic>

#include "base/mutex.h"
#include "base/process.h"
#include "histone/local.h"
#include "sdk/htslib/exit_status.h"

namespace histone::htslib {
namespace {

std::atomic<pid_t> connected_process = 0;

constexpr const char* kKeyVariable = "C4GH_SECRET_KEY";

std::vector<std::string> VariablesStarting(std::string_view prefix) {
  std::vector<std::string> found;
  for (char* const* each = environ; each != nullptr && *each != nullptr; ++each) {
    if (std::string_view(*each).starts_with(prefix)) found.emplace_back(*each);
  }
  return found;
}

// Keeps a client until one of the variables that it was made from changes.
class ClientCache {
 public:
  StatusOr<client::Client> Get(std::vector<std::string> variables,
                               absl::FunctionRef<StatusOr<client::Client>()> make) {
    RETURN_IF_ERROR(CheckNotForked());
    connected_process = getpid();
    const MutexLock lock(mutex_);
    if (!client_ || variables != variables_) {
      ASSIGN_OR_RETURN(client_, make());
      variables_ = std::move(variables);
    }
    return *client_;
  }

 private:
  Mutex mutex_;
  std::vector<std::string> variables_ ABSL_GUARDED_BY(mutex_);
  std::optional<client::Client> client_ ABSL_GUARDED_BY(mutex_);
};

// The terminal is the program's, so nobody is asked.
StatusOr<std::string> PassphraseFromVariable() {
  if (HasEnvironment("C4GH_PASSPHRASE")) return Environment("C4GH_PASSPHRASE");
  return Error(Reason::kPassphraseNeeded, "the key file needs a passphrase; set C4GH_PASSPHRASE");
}

StatusOr<client::Client> ClientWithOwnKey() {
  static ClientCache& cache = *new ClientCache;
  return cache.Get(VariablesStarting(kKeyVariable), []() -> StatusOr<client::Client> {
    const std::string path = Environment(kKeyVariable);
    // Not repeated, since it may be the key itself.
    if (std::error_code ignored; !std::filesystem::exists(path, ignored)) {
      return Error(Reason::kBadKeyFile, "{} names no file; set it to your secret key's path",
                   kKeyVariable);
    }
    const auto key = client::SecretKey::Load(path, {.passphrase = PassphraseFromVariable});
    RETURN_IF_ERROR(InContext(key.status(), kKeyVariable));
    return client::Client::WithoutServer(*key);
  });
}

bool HasServer() {
  std::error_code ignored;
  return !Environment("HISTONE_SERVER").empty() ||
         std::filesystem::exists(DefaultSocket(), ignored);
}

}  // namespace

StatusOr<client::Client> SharedClient() {
  // Never destroyed: at exit, other threads may still be reading, or this may be a forked process.
  static ClientCache& cache = *new ClientCache;
  return cache.Get(VariablesStarting("HISTONE_"), [] {
    client::SilenceTransportLogs();
    return client::Client::Create();
  });
}

StatusOr<client::Client> ClientForFile(absl::FunctionRef<StatusOr<Bytes>()> start) {
  if (Environment(kKeyVariable).empty()) {
    if (!HasServer()) WarnIfToolFails("to read with a secret key of your own, set C4GH_SECRET_KEY");
    return SharedClient();
  }
  StatusOr<client::Client> own = ClientWithOwnKey();
  if (!HasServer()) return own;
  Status fit = own.status();
  if (own.ok()) {
    ASSIGN_OR_RETURN(const Bytes header, start());
    client::MemorySource source(header);
    fit = client::ReadDataKeys(*own, source).status();
  }
  if (fit.ok()) return own;
  WarnIfToolFails(
      fmt::format("the server was asked, since your own key did not serve: {}", MessageOf(fit)));
  return SharedClient();
}

Status CheckNotForked() {
  if (const pid_t first = connected_process; first == 0 || first == getpid()) return OkStatus();
  return Error(Reason::kUnsupported,
               "this process was forked from one that had opened a Crypt4GH file, so it cannot "
               "call the server; fork first, or in Python use multiprocessing's \"spawn\" method");
}

}  // namespace histone::htslib

#include "sdk/htslib/connection.h"

#include <unistd.h>

#include <atomic>

#include "base/mutex.h"

namespace histone::htslib {
namespace {

std::atomic<pid_t> connected_process = 0;

std::vector<std::string> HistoneVariables() {
  std::vector<std::string> found;
  for (char* const* each = environ; each != nullptr && *each != nullptr; ++each) {
    if (std::string_view(*each).starts_with("HISTONE_")) found.emplace_back(*each);
  }
  return found;
}

struct ClientCache {
  Mutex mutex;
  std::vector<std::string> variables ABSL_GUARDED_BY(mutex);
  std::optional<client::Client> client ABSL_GUARDED_BY(mutex);
};

}  // namespace

StatusOr<client::Client> SharedClient() {
  RETURN_IF_ERROR(CheckNotForked());
  connected_process = getpid();
  // Never destroyed: at exit, other threads may still be reading, or this may be a forked process.
  static ClientCache& cache = *new ClientCache;
  const MutexLock lock(cache.mutex);
  std::vector<std::string> variables = HistoneVariables();
  if (!cache.client || variables != cache.variables) {
    client::SilenceTransportLogs();
    ASSIGN_OR_RETURN(cache.client, client::Client::Create());
    cache.variables = std::move(variables);
  }
  return *cache.client;
}

Status CheckNotForked() {
  if (const pid_t first = connected_process; first == 0 || first == getpid()) return OkStatus();
  return Error(Reason::kUnsupported,
               "this process was forked from one that had opened a Crypt4GH file, so it cannot "
               "call the server; fork first, or in Python use multiprocessing's \"spawn\" method");
}

}  // namespace histone::htslib

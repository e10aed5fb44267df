#include <fcntl.h>
#include <unistd.h>

#include <cstdio>

#include "base/process.h"
#include "crypto/tls_suite.h"
#include "proto/wire.h"
#include "service/rpc/tls.h"
#include "service/rpc/transport.h"
#include "service/server.h"
#include "service/settings/command_line.h"
#include "service/state/restore.h"

namespace histone::service {
namespace {

constexpr int kFailed = 1;
constexpr int kWrongUsage = 2;

Status ServeUntilSignalled(const Settings& settings) {
  const StopSignals signals;
  wire::PrepareGrpc();
  CaptureGrpcLog();
  RaiseDescriptorLimit();
  return Serve(settings, std::bind_front(&StopSignals::Wait, &signals));
}

Status RestoreFrom(const std::filesystem::path& path, const StoreSettings& settings) {
  ASSIGN_OR_RETURN(const File backup,
                   path == "-" ? File(STDIN_FILENO, "standard input") : File::Open(path, O_RDONLY));
  ASSIGN_OR_RETURN(auto database, OpenDatabase(settings));
  return Restore(backup, std::move(database), settings.master_keys, settings.accept_changes);
}

int Main(int argc, const char* const* argv) {
  HardenProcess();
  RequireTls13();
  crypto::PreferFastTlsSuite();
  KeepFreedMemory();
  PreferThroughput();
  const StatusOr<std::optional<Invocation>> invocation = ParseCommandLine(argc, argv);
  if (!invocation.ok()) {
    fmt::print(stderr, "histoned: {}\n", MessageOf(invocation.status()));
    return kWrongUsage;
  }
  if (!invocation->has_value()) return 0;

  const auto& [settings, backup] = **invocation;
  ConfigureLog(settings.log_level, settings.log_format);
  crypto::UseCipherLibrary(settings.cipher_library);
  const Status status =
      backup ? RestoreFrom(*backup, settings.store) : ServeUntilSignalled(settings);
  if (status.ok()) return 0;
  Log(LogLevel::kError, MessageOf(status), {{"reason", ReasonName(status)}});
  // A supervisor must not start us again with a refused PIN, or the token would lock.
  return HasReason(status, Reason::kWrongPassphrase) ? kWrongUsage : kFailed;
}

}  // namespace
}  // namespace histone::service

int main(int argc, char** argv) { return histone::service::Main(argc, argv); }

#include <csignal>
#include <cstdio>

#include "base/process.h"
#include "proto/wire.h"
#include "service/rpc/listener.h"
#include "service/server.h"
#include "service/settings/command_line.h"

namespace histone::service {
namespace {

constexpr int kFailed = 1;
constexpr int kWrongUsage = 2;

Status ServeUntilSignalled(const Settings& settings) {
  // Blocked before any thread starts, so that only the wait below takes them.
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGINT);
  sigaddset(&signals, SIGTERM);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);

  wire::PrepareGrpc();
  CaptureGrpcLog();
  return Serve(settings, [&](Duration wait) {
    const auto seconds = std::chrono::floor<std::chrono::seconds>(wait);
    const timespec timeout{seconds.count(), std::chrono::nanoseconds(wait - seconds).count()};
    return sigtimedwait(&signals, nullptr, &timeout) > 0;
  });
}

int Main(int argc, const char* const* argv) {
  HardenProcess();
  KeepFreedMemory();
  const StatusOr<Invocation> invocation = ParseCommandLine(argc, argv);
  if (!invocation.ok()) {
    fmt::print(stderr, "histoned: {}\n", MessageOf(invocation.status()));
    return kWrongUsage;
  }
  if (invocation->command == Invocation::Command::kNothing) return 0;

  const Settings& settings = invocation->settings;
  ConfigureLog(settings.log_level, settings.log_format);
  crypto::UseCipherLibrary(settings.cipher_library);
  const Status status = ServeUntilSignalled(settings);
  if (status.ok()) return 0;
  Log(LogLevel::kError, MessageOf(status), {{"reason", ReasonName(status)}});
  return kFailed;
}

}  // namespace
}  // namespace histone::service

int main(int argc, char** argv) { return histone::service::Main(argc, argv); }

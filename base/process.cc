#include "base/process.h"

#include <fcntl.h>
#include <malloc.h>
#include <pwd.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdlib>

#include "base/bytes.h"
#include "base/parallel.h"

namespace histone {
namespace {

std::filesystem::path Home() {
  if (std::string home = Environment("HOME"); !home.empty()) return home;
  passwd entry{};
  passwd* found = nullptr;
  std::array<char, 4096> buffer{};
  getpwuid_r(geteuid(), &entry, buffer.data(), buffer.size(), &found);
  return found != nullptr ? found->pw_dir : ".";
}

std::filesystem::path BaseDirectory(const char* variable, const char* below_home) {
  const std::filesystem::path base = Environment(variable);
  return (base.is_absolute() ? base : Home() / below_home) / "histone";
}

// If a standard stream is closed, the next file opened would take its number and get its data.
// The stand-in is opened the wrong way round, so that using it still fails.
void ReserveStandardStreams() {
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (fcntl(stream, F_GETFD) < 0) open("/dev/null", stream == STDIN_FILENO ? O_WRONLY : O_RDONLY);
  }
}

}  // namespace

void HardenProcess() {
  ReserveStandardStreams();
  const rlimit no_core{0, 0};
  setrlimit(RLIMIT_CORE, &no_core);
  prctl(PR_SET_DUMPABLE, 0);
  (void)std::signal(SIGPIPE, SIG_IGN);
  (void)std::signal(SIGXFSZ, SIG_IGN);
}

void KeepFreedMemory() {
  mallopt(M_MMAP_THRESHOLD, 4 * kMiB);  // NOLINT(concurrency-mt-unsafe)
  // Each arena keeps its own freed buffers, and by default there are eight for each core.
  const int arenas = static_cast<int>(AvailableCores()) + 1;
  mallopt(M_ARENA_MAX, arenas);          // NOLINT(concurrency-mt-unsafe)
  mallopt(M_TRIM_THRESHOLD, 16 * kMiB);  // NOLINT(concurrency-mt-unsafe)
}

void PreferThroughput() {
  const sched_param no_priority{};
  if (sched_getscheduler(0) == SCHED_OTHER) sched_setscheduler(0, SCHED_BATCH, &no_priority);
}

void RaiseDescriptorLimit() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

StopSignals::StopSignals() {
  sigemptyset(&signals_);
  sigaddset(&signals_, SIGINT);
  sigaddset(&signals_, SIGTERM);
  pthread_sigmask(SIG_BLOCK, &signals_, nullptr);
}

bool StopSignals::Wait(std::chrono::microseconds length) const {
  const auto seconds = std::chrono::floor<std::chrono::seconds>(length);
  const timespec timeout{seconds.count(), std::chrono::nanoseconds(length - seconds).count()};
  return sigtimedwait(&signals_, nullptr, &timeout) > 0;
}

std::string Environment(const char* name) {
  const char* value = std::getenv(name);  // NOLINT(concurrency-mt-unsafe): nothing calls setenv.
  return value != nullptr ? value : "";
}

bool HasEnvironment(const char* name) {
  return std::getenv(name) != nullptr;  // NOLINT(concurrency-mt-unsafe): as above.
}

std::filesystem::path DefaultDataDirectory() {
  return BaseDirectory("XDG_DATA_HOME", ".local/share");
}

std::filesystem::path DefaultMasterKeyFile() {
  return BaseDirectory("XDG_CONFIG_HOME", ".config") / "master.key";
}

std::filesystem::path DefaultSocket() {
  return BaseDirectory("XDG_RUNTIME_DIR", ".local/state") / "histone.sock";
}

}  // namespace histone

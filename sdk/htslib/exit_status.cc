#include "sdk/htslib/exit_status.h"

#include <htslib/hts_log.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <string_view>

#include "base/mutex.h"

namespace histone::htslib {
namespace {

// A program that handled a failure and one that overlooked it make the same calls. So this goes by
// name, and any other program's status stays its own.
bool IsHtslibTool() {
  constexpr std::array<std::string_view, 5> kTools = {"bcftools", "bgzip", "htsfile", "samtools",
                                                      "tabix"};
  const std::string_view program = program_invocation_short_name;
  return std::ranges::any_of(kTools, [&](auto tool) { return program.starts_with(tool); });
}

// Acts at exit and no sooner, so that the tool still removes its temporary files.
struct Ending {
  static Ending& Get() {
    static Ending& ending = *new Ending;
    return ending;
  }

  Ending() {
    on_exit([](int status, void* self) { static_cast<Ending*>(self)->Run(status); }, this);
  }

  void Run(int status) {
    const MutexLock lock(mutex);
    if (status != EXIT_SUCCESS && !read_failed && !warning.empty()) {
      hts_log(HTS_LOG_WARNING, "histone", "%s", warning.c_str());
    }
    if (status != EXIT_SUCCESS || !read_failed) return;
    static_cast<void>(std::fflush(nullptr));
    std::_Exit(EXIT_FAILURE);
  }

  Mutex mutex;
  bool read_failed ABSL_GUARDED_BY(mutex) = false;
  std::string warning ABSL_GUARDED_BY(mutex);
};

}  // namespace

void KeepToolFromSucceeding() {
  if (!IsHtslibTool()) return;
  const int cause = errno;
  Ending& ending = Ending::Get();
  const MutexLock lock(ending.mutex);
  ending.read_failed = true;
  errno = cause;
}

void WarnIfToolFails(std::string text) {
  if (!IsHtslibTool()) return;
  Ending& ending = Ending::Get();
  const MutexLock lock(ending.mutex);
  ending.warning = std::move(text);
}

}  // namespace histone::htslib

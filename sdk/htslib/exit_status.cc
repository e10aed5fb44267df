#include "sdk/htslib/exit_status.h"

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <mutex>
#include <string_view>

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

void TurnSuccessIntoFailure(int status, void* /*unused*/) {
  if (status != EXIT_SUCCESS) return;
  static_cast<void>(std::fflush(nullptr));
  std::_Exit(EXIT_FAILURE);
}

}  // namespace

void KeepToolFromSucceeding() {
  static std::once_flag once;
  const int cause = errno;
  // At exit and not now, so that the tool still removes its temporary files.
  if (IsHtslibTool()) std::call_once(once, [] { on_exit(TurnSuccessIntoFailure, nullptr); });
  errno = cause;
}

}  // namespace histone::htslib

#include "base/process.h"

#include <fcntl.h>
#include <gtest/gtest.h>
#include <unistd.h>

#include <cstdlib>

namespace histone {
namespace {

[[noreturn]] void ExitWithZeroIfAFileAvoidsClosedStreams() {
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) close(stream);
  HardenProcess();
  const bool avoids = open("/dev/null", O_WRONLY | O_CLOEXEC) > STDERR_FILENO;
  std::_Exit(avoids && write(STDOUT_FILENO, "x", 1) < 0 ? 0 : 1);
}

// Or a log line would be written into the database.
TEST(HardenProcessDeathTest, LetsNoFileTakeAClosedStreamsPlace) {
  EXPECT_EXIT(ExitWithZeroIfAFileAvoidsClosedStreams(), testing::ExitedWithCode(0), "");
}

}  // namespace
}  // namespace histone

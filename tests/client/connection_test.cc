#include "client/transport/connection.h"

#include <gtest/gtest.h>
#include <openssl/crypto.h>

#include <cstdlib>
#include <fstream>
#include <thread>

#include "client/transport/transport.h"
#include "tests/support/scratch.h"

namespace histone::client {
namespace {

// No call is made, so nothing is dialled.
TEST(ConnectionTest, FollowsTheTokenFileAndKeepsTheLastGoodToken) {
  const Scratch scratch;
  const std::string path = scratch / "token";
  std::ofstream(path) << "first\n";
  const auto connection = Connect({.address = "127.0.0.1:1", .token_file = path}).value();
  const auto token_after_writing = [&](const char* content) {
    std::ofstream(path) << content;
    std::this_thread::sleep_for(std::chrono::milliseconds(1010));
    return ToString(connection->Current().token.Expose());
  };
  EXPECT_EQ(token_after_writing(""), "first");
  EXPECT_EQ(token_after_writing("second"), "second");
}

bool OpenSslIsUsable() { return OPENSSL_init_crypto(OPENSSL_INIT_LOAD_CONFIG, nullptr) == 1; }

// Exit handlers run in reverse order, so this one follows any that OpenSSL adds later.
[[noreturn]] void ExitWithZeroIfOpenSslOutlivesMain() {
  if (std::atexit([] { std::_Exit(OpenSslIsUsable() ? 0 : 1); }) != 0) std::abort();
  // A program may well use OpenSSL before it connects.
  if (!OpenSslIsUsable() || !Connect({.address = "127.0.0.1:1"}).ok()) std::abort();
  std::exit(2);  // NOLINT(concurrency-mt-unsafe): that is what it tests.
}

TEST(ConnectionDeathTest, LeavesOpenSslToGrpcsThreadsAtExit) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  EXPECT_EXIT(ExitWithZeroIfOpenSslOutlivesMain(), testing::ExitedWithCode(0), "");
}

}  // namespace
}  // namespace histone::client

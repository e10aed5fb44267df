#include "base/file.h"

#include <fcntl.h>
#include <gtest/gtest.h>

#include <cstdlib>

#include "tests/support/status.h"

namespace histone {
namespace {

namespace fs = std::filesystem;

class Files : public testing::Test {
 protected:
  void SetUp() override {
    std::string name = fs::temp_directory_path() / "histone-test.XXXXXX";
    ASSERT_NE(mkdtemp(name.data()), nullptr);
    directory_ = name;
  }
  void TearDown() override { fs::remove_all(directory_); }

  auto CountEntries() const { return std::distance(fs::directory_iterator(directory_), {}); }

  fs::path directory_;
};

TEST_F(Files, PrivateFileIsPrivateAndNeverReplaced) {
  const fs::path path = directory_ / "key";
  ASSERT_TRUE(IsOk(CreatePrivateFile(path, AsBytes("first"))));
  EXPECT_EQ(fs::status(path).permissions(), fs::perms{0600});
  EXPECT_TRUE(Fails(CreatePrivateFile(path, AsBytes("second")), Reason::kIo, "exists"));
  EXPECT_EQ(CountEntries(), 1);
  Bytes buffer(10);
  buffer.resize(File::Open(path, O_RDONLY).value().Read(buffer).value());
  EXPECT_EQ(AsText(buffer), "first");
}

TEST_F(Files, PrivateDirectoriesAreCreatedAllTheWay) {
  ASSERT_TRUE(IsOk(CreatePrivateDirectories(directory_ / "a/b/")));
  EXPECT_TRUE(IsOk(CreatePrivateDirectories(directory_ / "a/b")));
  EXPECT_EQ(fs::status(directory_ / "a").permissions(), fs::perms::owner_all);
  EXPECT_EQ(fs::status(directory_ / "a/b").permissions(), fs::perms::owner_all);
}

TEST_F(Files, TemporaryFileHasNoName) {
  const File file = File::Temporary(directory_).value();
  EXPECT_EQ(CountEntries(), 0);
  ASSERT_TRUE(IsOk(file.Write(AsBytes("abcdef"))));
  Bytes buffer(10);
  buffer.resize(file.ReadAt(4, buffer).value());
  EXPECT_EQ(AsText(buffer), "ef");
  EXPECT_NE(fcntl(file.descriptor(), F_GETFD) & FD_CLOEXEC, 0);
}

TEST_F(Files, ErrorsNameTheFileAndTheCause) {
  EXPECT_TRUE(
      Fails(File::Open(directory_ / "gone", O_RDONLY), Reason::kIo, "gone\": No such file"));
  EXPECT_TRUE(Fails(File::Open(directory_, O_RDONLY), Reason::kIo, "is a directory"));
  EXPECT_TRUE(Fails(File::Open("/dev/full", O_WRONLY).value().Write(AsBytes("x")), Reason::kIo,
                    "No space left"));
}

}  // namespace
}  // namespace histone

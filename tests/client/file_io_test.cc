#include "histone/file_io.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <fstream>
#include <sstream>

#include "base/file.h"
#include "tests/support/status.h"

namespace histone::client {
namespace {

namespace fs = std::filesystem;

constexpr const char* kAcl = "system.posix_acl_access";
constexpr uid_t kNobody = 65534;

// As the kernel stores it: the owner may read and write, `user` may read, and nobody else anything.
std::string AclLettingRead(uint32_t user) {
  struct Entry {
    uint16_t tag, rights;
    uint32_t id = ~0U;
  };
  Bytes acl = ToBytes(LittleEndian(uint32_t{2}));
  for (const Entry& entry : {Entry{1, 6}, {2, 4, user}, {4, 0}, {0x10, 4}, {0x20, 0}}) {
    Append(acl, LittleEndian(entry.tag));
    Append(acl, LittleEndian(entry.rights));
    Append(acl, LittleEndian(entry.id));
  }
  return ToString(acl);
}

bool SetAttribute(const fs::path& path, const char* name, const std::string& value) {
  return setxattr(path.c_str(), name, value.data(), value.size(), 0) == 0;
}

std::string AclOf(const fs::path& path) {
  std::string acl(kKiB, '\0');
  acl.resize(std::max<ssize_t>(getxattr(path.c_str(), kAcl, acl.data(), acl.size()), 0));
  return acl;
}

// Makes modes apply to a test that runs as root.
class Unprivileged {
 public:
  Unprivileged() { EXPECT_TRUE(getuid() != 0 || seteuid(kNobody) == 0); }
  ~Unprivileged() { EXPECT_EQ(seteuid(getuid()), 0); }
};

class FileIoTest : public testing::Test {
 protected:
  void SetUp() override {
    std::string name = fs::temp_directory_path() / "histone-test.XXXXXX";
    ASSERT_NE(mkdtemp(name.data()), nullptr);
    directory_ = name;
    path_ = directory_ / "out";
  }
  void TearDown() override { fs::remove_all(directory_); }

  static constexpr FileSinkOptions kReplacing{.if_exists = IfExists::kReplace};

  static FileSink SinkWith(const fs::path& path, std::string_view text,
                           const FileSinkOptions& options = {}) {
    FileSink sink = FileSink::Create(path, options).value();
    const std::array<ByteView, 2> pieces = {ByteView(), AsBytes(text)};
    EXPECT_TRUE(IsOk(sink.Write(pieces, {})));
    return sink;
  }
  static std::string ContentOf(const fs::path& path) {
    return (std::ostringstream() << std::ifstream(path).rdbuf()).str();
  }
  ptrdiff_t FileCount() const { return std::distance(fs::directory_iterator(directory_), {}); }

  fs::path directory_;
  fs::path path_;
};

TEST_F(FileIoTest, LeavesNothingWithoutCommit) {
  SinkWith(path_, "new");
  EXPECT_EQ(FileCount(), 0);
}

TEST_F(FileIoTest, ReplacesOnlyAtCommitAndKeepsTheMode) {
  std::ofstream(path_) << "old";
  fs::permissions(path_, fs::perms(0640));
  FileSink sink = SinkWith(path_, "new", {.owner_only = true, .if_exists = IfExists::kReplace});
  EXPECT_EQ(ContentOf(path_), "old");
  ASSERT_TRUE(IsOk(sink.Commit()));
  EXPECT_EQ(ContentOf(path_), "new");
  EXPECT_EQ(fs::status(path_).permissions(), fs::perms(0640));
  EXPECT_EQ(FileCount(), 1);
}

TEST_F(FileIoTest, KeepsAFileThatHasContent) {
  FileSink first = SinkWith(path_, "first");
  FileSink second = SinkWith(path_, "second");
  ASSERT_TRUE(IsOk(first.Commit()));
  EXPECT_TRUE(Fails(second.Commit(), Reason::kAlreadyExists));
  EXPECT_TRUE(Fails(FileSink::Create(path_), Reason::kAlreadyExists));
  EXPECT_EQ(ContentOf(path_), "first");
}

TEST_F(FileIoTest, AcceptsOnlyAllOfIdenticalContent) {
  std::ofstream(path_) << "same";
  const FileSinkOptions options{.if_exists = IfExists::kAcceptIdentical};
  EXPECT_TRUE(IsOk(SinkWith(path_, "same", options).Commit()));
  EXPECT_TRUE(Fails(SinkWith(path_, "sam", options).Commit(), Reason::kAlreadyExists));
  EXPECT_EQ(ContentOf(path_), "same");
}

TEST_F(FileIoTest, RefusesUrls) {
  EXPECT_TRUE(Fails(FileSink::Create("s3://bucket/key"), Reason::kUnsupported));
  EXPECT_TRUE(Fails(FileSource::Open("s3://bucket/key"), Reason::kUnsupported));
}

TEST_F(FileIoTest, ReplacingKeepsTheAcl) {
  std::ofstream(path_) << "old";
  if (!SetAttribute(path_, kAcl, AclLettingRead(1234))) GTEST_SKIP() << "no ACLs here";
  ASSERT_TRUE(IsOk(SinkWith(path_, "new", kReplacing).Commit()));
  EXPECT_EQ(AclOf(path_), AclLettingRead(1234));
}

TEST_F(FileIoTest, ReplacingInheritsNoAcl) {
  std::ofstream(path_) << "old";
  fs::permissions(path_, fs::perms(0640));
  if (!SetAttribute(directory_, "system.posix_acl_default", AclLettingRead(1234))) {
    GTEST_SKIP() << "no ACLs here";
  }
  ASSERT_TRUE(IsOk(SinkWith(path_, "new", kReplacing).Commit()));
  EXPECT_EQ(AclOf(path_), "");
  EXPECT_EQ(fs::status(path_).permissions(), fs::perms(0640));
}

TEST_F(FileIoTest, ReplacingLetsNobodyNewInWhenTheGroupCannotBeKept) {
  if (getuid() != 0) GTEST_SKIP() << "only root can make a file of a foreign group";
  fs::permissions(directory_, fs::perms::all);
  for (const auto& [before, after] : {std::pair(0664, 0604), {0640, 0600}, {0604, 0600}}) {
    std::ofstream(path_) << "old";
    ASSERT_EQ(chown(path_.c_str(), 0, 1234), 0);
    fs::permissions(path_, fs::perms(before));
    const Unprivileged unprivileged;
    ASSERT_TRUE(IsOk(SinkWith(path_, "new", kReplacing).Commit()));
    EXPECT_EQ(fs::status(path_).permissions(), fs::perms(after));
  }
}

TEST_F(FileIoTest, CreatesAndReplacesInADirectoryThatCannotBeListed) {
  fs::permissions(directory_, fs::perms(0333));
  for (const char* text : {"created", "replaced"}) {
    const Unprivileged unprivileged;
    EXPECT_TRUE(IsOk(SinkWith(path_, text, kReplacing).Commit()));
    EXPECT_EQ(ContentOf(path_), text);
  }
  fs::permissions(directory_, fs::perms::owner_all);
  EXPECT_EQ(FileCount(), 1);
}

TEST_F(FileIoTest, CreatesPrivateFilesThroughDanglingLinks) {
  fs::create_symlink("target", path_);
  ASSERT_TRUE(IsOk(SinkWith(path_, "new", {.owner_only = true}).Commit()));
  EXPECT_TRUE(fs::is_symlink(path_));
  EXPECT_EQ(ContentOf(directory_ / "target"), "new");
  EXPECT_EQ(fs::status(path_).permissions(), fs::perms(0600));
}

TEST_F(FileIoTest, WritesStraightToFifos) {
  ASSERT_EQ(mkfifo(path_.c_str(), 0600), 0);
  FileSource source = FileSource::Open(path_).value();
  ASSERT_TRUE(IsOk(SinkWith(path_, "new").Commit()));
  Bytes buffer(8);
  EXPECT_EQ(source.size(), std::nullopt);
  EXPECT_EQ(source.Read(buffer, {}).value(), 3U);
  EXPECT_TRUE(fs::is_fifo(path_));
}

TEST_F(FileIoTest, RefusesPathsThatCannotBeFiles) {
  fs::create_symlink("out", path_);
  for (const fs::path& path : {directory_, directory_ / "absent/out", directory_ / "new/", path_}) {
    EXPECT_TRUE(Fails(FileSink::Create(path), Reason::kIo)) << path;
  }
}

TEST_F(FileIoTest, WritesMorePiecesThanOneSystemCallTakes) {
  FileSink sink = FileSink::Create(path_).value();
  ASSERT_TRUE(IsOk(sink.Write(std::vector<ByteView>(5000, AsBytes("x")), {})));
  ASSERT_TRUE(IsOk(sink.Commit()));
  EXPECT_EQ(ContentOf(path_), std::string(5000, 'x'));
}

TEST_F(FileIoTest, DescriptorCountsFromItsOffset) {
  std::ofstream(path_) << "skipkeep";
  const File file = File::Open(path_, O_RDONLY).value();
  ASSERT_EQ(lseek(file.descriptor(), 4, SEEK_SET), 4);
  FileSource source = FileSource::FromDescriptor(file.descriptor(), "input").value();
  EXPECT_EQ(source.size(), 4U);
  Bytes buffer(3);
  EXPECT_EQ(source.ReadAt(1, buffer, {}).value(), 3U);
  EXPECT_EQ(AsText(buffer), "eep");
}

}  // namespace
}  // namespace histone::client

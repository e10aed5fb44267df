// Local decryption against plain slicing, with a server that does nothing but rewrap headers.

#include "histone/local.h"

#include <grpcpp/generic/async_generic_service.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>
#include <unistd.h>

#include <atomic>
#include <thread>

#include "formats/crypt4gh/body_encryptor.h"
#include "formats/crypt4gh/packets.h"
#include "formats/keyfile/keyfile.h"
#include "histone/v1/headers.pb.h"
#include "tests/support/formats.h"

namespace histone::client {
namespace {

namespace crypt4gh = formats::crypt4gh;
using crypt4gh::DataMethod;
using crypt4gh::kSealedSegmentSize;
using crypt4gh::kSegmentSize;

Bytes SealFor(const crypt4gh::Contents& contents, ByteView public_key) {
  formats::ReaderKeys reader_keys;
  reader_keys.recipients.push_back(formats::ParseRecipient(public_key, {}).value());
  return crypt4gh::SealHeader(contents, reader_keys, {}).value();
}

class SessionCall : public grpc::ServerGenericBidiReactor {
 public:
  explicit SessionCall(const crypt4gh::Contents& contents) : contents_(contents) {
    StartRead(&message_);
  }

  void OnReadDone(bool /*ok*/) override {
    grpc::Slice slice;
    v1::DecryptHeaderRequest request;
    EXPECT_TRUE(message_.DumpToSingleSlice(&slice).ok());
    EXPECT_TRUE(request.ParseFromArray(slice.begin(), static_cast<int>(slice.size())));
    v1::DecryptHeaderResponse response;
    response.set_session_header(
        ToString(SealFor(contents_, AsBytes(request.session_public_key()))));
    slice = grpc::Slice(response.SerializeAsString());
    message_ = grpc::ByteBuffer(&slice, 1);
    StartWriteAndFinish(&message_, {}, grpc::Status::OK);
  }
  void OnDone() override { delete this; }

 private:
  const crypt4gh::Contents& contents_;
  grpc::ByteBuffer message_;
};

// Counts its reads, and can pose as a pipe.
class WatchedSource final : public Source {
 public:
  explicit WatchedSource(ByteView bytes, bool seeks = true) : inner_(bytes), seeks_(seeks) {}

  StatusOr<size_t> Read(MutableByteView buffer, std::stop_token stop) override {
    return inner_.Read(buffer.first(std::min<size_t>(buffer.size(), 9973)), stop);
  }
  std::optional<uint64_t> size() const override { return seeks_ ? inner_.size() : std::nullopt; }
  StatusOr<size_t> ReadAt(uint64_t offset, MutableByteView buffer, std::stop_token stop) override {
    ++reads_;
    return inner_.ReadAt(offset, buffer, stop);
  }
  int reads() const { return reads_; }

 private:
  MemorySource inner_;
  const bool seeks_;
  std::atomic<int> reads_ = 0;
};

class LocalTest : public testing::Test, public grpc::CallbackGenericService {
 protected:
  void SetUp() override {
    std::string name = std::filesystem::temp_directory_path() / "histone-test.XXXXXX";
    ASSERT_NE(mkdtemp(name.data()), nullptr);
    directory_ = name;
    server_ = grpc::ServerBuilder()
                  .AddListeningPort(Address(), grpc::InsecureServerCredentials())
                  .RegisterCallbackGenericService(this)
                  .BuildAndStart();
  }
  void TearDown() override {
    server_->Shutdown();
    std::filesystem::remove_all(directory_);
  }
  grpc::ServerGenericBidiReactor* CreateReactor(
      grpc::GenericCallbackServerContext* /*context*/) override {
    return new SessionCall(contents_);
  }

  std::string Address() const { return "unix:" + (directory_ / "socket").native(); }
  Client Connect() const { return Client::Create({.address = Address()}).value(); }

  void MakeFile(DataMethod method, size_t size, std::optional<crypt4gh::EditList> edits = {}) {
    contents_ = {method, {crypt4gh::DataKey::Generate(method)}, std::move(edits)};
    const Bytes plain = dice_.Content(size);
    content_ = Slice(plain, contents_.KeptRuns());
    formats::BytesSink body;
    crypt4gh::BodyEncryptor encryptor(method, contents_.keys[0], body);
    ASSERT_TRUE(IsOk(dice_.Feed(plain, encryptor)));
    file_ = SealFor(contents_, crypto::X25519Key::Generate().public_key());
    Append(file_, body.bytes());
  }

  void ExpectRandomReadsMatch(const SeekableReader& reader, uint64_t seed) const {
    formats::Dice dice(seed);
    for (int i = 0; i < 20; ++i) {
      const uint64_t offset = dice.Below(content_.size() + 10);
      Bytes buffer(dice.Below(uint64_t{1} << dice.Below(20)));
      const Bytes expected = Slice(content_, {{offset, offset + buffer.size()}});
      const auto count = reader.ReadAt(offset, buffer);
      ASSERT_TRUE(IsOk(count));
      buffer.resize(*count);
      ASSERT_TRUE(buffer == expected) << "at " << offset;
    }
  }

  std::filesystem::path directory_;
  std::unique_ptr<grpc::Server> server_;
  formats::Dice dice_{1};
  crypt4gh::Contents contents_;
  Bytes content_;
  Bytes file_;
};

TEST_F(LocalTest, ConcurrentReadsEqualSlicing) {
  for (int round = 0; round < 24; ++round) {
    SCOPED_TRACE(round);
    std::optional<crypt4gh::EditList> edits;
    if (round % 3 != 0) edits.emplace(1 + dice_.Below(12));
    if (edits) std::ranges::generate(*edits, [&] { return dice_.Below(4) * dice_.Below(70'000); });
    MakeFile(static_cast<DataMethod>(round % 2),
             dice_.Below(25) * kSegmentSize + dice_.Below(2) * dice_.Below(kSegmentSize), edits);
    MemorySource source(file_);
    const auto reader = SeekableReader::Open(Connect(), source);
    ASSERT_TRUE(IsOk(reader));
    ASSERT_EQ(reader->size(), content_.size());
    EXPECT_EQ(reader->info().content_size, content_.size());
    EXPECT_FALSE(reader->is_served());
    const std::jthread other([&] { ExpectRandomReadsMatch(*reader, 100 + round); });
    ExpectRandomReadsMatch(*reader, round);
  }
}

TEST_F(LocalTest, NeighbouringReadsFetchASegmentOnce) {
  MakeFile(DataMethod::kPlain, 3 * kSegmentSize);
  WatchedSource source(file_);
  const SeekableReader reader = SeekableReader::Open(Connect(), source).value();
  const int before = source.reads();
  Bytes buffer(100);
  for (size_t at = 0; at < 5000; at += 100) ASSERT_TRUE(IsOk(reader.ReadAt(at, buffer)));
  EXPECT_EQ(source.reads(), before + 1);
}

TEST_F(LocalTest, ADamagedSegmentReleasesNothingAndSparesTheRest) {
  MakeFile(DataMethod::kPlain, 3 * kSegmentSize);
  file_.back() ^= 1;
  MemorySource source(file_);
  const SeekableReader reader = SeekableReader::Open(Connect(), source).value();
  for (const size_t size : {size_t{10}, kSegmentSize}) {
    Bytes buffer(size);
    EXPECT_TRUE(Fails(reader.ReadAt(2 * kSegmentSize, buffer), Reason::kDamaged, "segment 2"));
    EXPECT_TRUE(buffer == Bytes(size));
    EXPECT_TRUE(IsOk(reader.ReadAt(0, buffer)));
  }
}

TEST_F(LocalTest, OpenRefusesAPipeAndACutAeadFile) {
  MakeFile(DataMethod::kAead, kSegmentSize + 100);
  WatchedSource pipe(file_, /*seeks=*/false);
  EXPECT_TRUE(Fails(SeekableReader::Open(Connect(), pipe), Reason::kInvalidArgument, "seek"));
  MemorySource shorter(ByteView(file_).first(file_.size() - 1));
  EXPECT_TRUE(Fails(SeekableReader::Open(Connect(), shorter), Reason::kDamaged));
  MemorySource no_last(ByteView(file_).first(file_.size() - 100 - crypto::kBoxOverhead));
  EXPECT_TRUE(Fails(SeekableReader::Open(Connect(), no_last), Reason::kCutShort));
}

TEST_F(LocalTest, DecryptsFilesAndPipesAndCanBeCancelled) {
  MakeFile(DataMethod::kAead, 70 * kSegmentSize + 3, crypt4gh::EditList{5, 100, 9 * kSegmentSize});
  for (const bool seeks : {true, false}) {
    WatchedSource source(file_, seeks);
    MemorySink sink;
    ASSERT_TRUE(IsOk(DecryptLocally(Connect(), source, sink)));
    EXPECT_TRUE(sink.bytes() == AsText(content_));

    WatchedSource again(file_, seeks);
    std::stop_source stop;
    const Client client =
        Connect().WithCancellation(stop.get_token()).WithProgress([&](const Progress& progress) {
          if (progress.done > 8 * kSealedSegmentSize) stop.request_stop();
        });
    EXPECT_TRUE(Fails(DecryptLocally(client, again, sink), Reason::kCancelled));
  }
}

TEST_F(LocalTest, ReturnsTheDataKeys) {
  MakeFile(DataMethod::kAead, 1);
  MemorySource source(file_);
  const DataKeys result = ReadDataKeys(Connect(), source).value();
  ASSERT_EQ(result.keys.size(), 1U);
  EXPECT_TRUE(crypto::Secret(ByteView(result.keys[0].key)) == contents_.keys[0].key);
  EXPECT_EQ(result.keys[0].sequence_number, contents_.keys[0].sequence);
}

}  // namespace
}  // namespace histone::client

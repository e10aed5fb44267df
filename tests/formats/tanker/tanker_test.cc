#include <gtest/gtest.h>

#include "formats/tanker/format.h"
#include "formats/tanker/layout.h"
#include "formats/tanker/padding.h"
#include "tests/crypto/hex.h"
#include "tests/support/formats.h"

namespace histone::formats::tanker {
namespace {

using crypto::Hex;

class CountingWorkspace final : public Workspace {
 public:
  Status Reserve(uint64_t size) override {
    reserved += size;
    return OkStatus();
  }
  uint64_t reserved = 0;
};

class TankerTest : public testing::Test {
 protected:
  TankerTest() { reader_keys_.symmetric.push_back({key_, Bytes(kIdSize, 7)}); }

  StatusOr<Bytes> Write(ByteView content, std::string format, uint64_t step = kPadme,
                        uint32_t chunk_size = 0) {
    return Encrypt(content,
                   {.format = std::move(format),
                    .reader_keys = reader_keys_,
                    .padding_step = step,
                    .chunk_size = chunk_size,
                    .workspace = workspace_},
                   dice_);
  }

  // Leaves in `released_` whatever came out, even on failure.
  Status Read(ByteView file, const Limits& limits = {}) {
    OneKey keys(*key_);
    BytesSink out;
    ASSIGN_OR_RETURN(const auto decryptor,
                     NewDecryptor({.keys = keys,
                                   .open = {.limits = limits},
                                   .on_opened = [&](const auto& /*header*/) { return &out; },
                                   .workspace = workspace_}));
    Status status = dice_.Feed(file, *decryptor);
    released_ = out.bytes();
    return status;
  }

  const std::shared_ptr<const SecretKey> key_ = std::make_shared<SecretKey>(
      KeyType::kSymmetric,
      crypto::HexSecret("000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f"));
  ReaderKeys reader_keys_;
  CountingWorkspace workspace_;
  Dice dice_{5};
  Bytes released_;
};

TEST_F(TankerTest, MatchesValuesFromTankersOwnLibrary) {
  for (const char* file : {"03e174f9a2edbdf40ec42db0af1e64d9f740f275b1",
                           "06e174f9a26c88e519168e7f772cea5a9653441e19981e7f9355ede1"}) {
    ASSERT_TRUE(IsOk(Read(Hex(file))));
    EXPECT_EQ(AsText(released_), "true");
  }
  EXPECT_EQ(crypto::HexOf(Subkey(key_->secret(), Bytes(kIdSize))),
            "6704f38b5bbf5846a46163069c43b30c990820c7e1f43e4a290a31b5a0b65da5");
  EXPECT_EQ(ToHex(ChunkIv(Bytes(kIvSize), 1)), "a19e0198d4715359dea0d18ffdad751268aff18630c79b48");
}

TEST(TankerPaddingTest, FollowsTheTable) {
  const std::array<uint64_t, 3> rows[] = {
      {0, kPadme, 10},
      {1, kPadme, 10},
      {11, kPadme, 12},
      {17, kPadme, 18},
      {100, kPadme, 104},
      {1000, kPadme, 1024},
      {8200, kPadme, 8704},
      {1048577, kPadme, 1081344},
      {2 * kGiB + 5, kPadme, 2214592512},
      {1024 * kGiB + 1, kPadme, 1040 * kGiB},
      {0, kNoPadding, 1},
      {7, kNoPadding, 7},
      {0, 500, 500},
      {500, 500, 500},
      {501, 500, 1000},
  };
  for (const auto& [size, step, padded] : rows) EXPECT_EQ(PaddedSize(size, step), padded) << size;
}

TEST_F(TankerTest, EmptyFilesHaveTheKnownSizes) {
  const size_t sizes[] = {41, 41, 17, 61, 57, 28, 68, 72, 49, 60, 67};
  for (uint8_t version = 1; version <= 11; ++version) {
    EXPECT_EQ(Write({}, Layout::Of(version)->name())->size(), sizes[version - 1]) << +version;
  }
}

TEST_F(TankerTest, ReadsWhatItWritesUnderTheKeyThatItReports) {
  for (int round = 0; round < 330; ++round) {
    const Layout& layout = *Layout::Of(static_cast<uint8_t>(1 + round % 11));
    const size_t scale = round < 33 ? 200'000 : 300;
    const Bytes content = dice_.Content(dice_.Below(scale));
    const auto chunk_size = static_cast<uint32_t>(layout.chunk_overhead() + 1 + dice_.Below(scale));
    BytesSink body;
    const auto encryptor = NewEncryptor({.format = layout.name(),
                                         .reader_keys = reader_keys_,
                                         .padding_step = layout.padded ? dice_.Below(3 * scale) : 0,
                                         .chunk_size = layout.streamed ? chunk_size : 0},
                                        body)
                               .value();
    ASSERT_TRUE(IsOk(dice_.Feed(content, *encryptor)));
    Bytes file = encryptor->header();
    Append(file, body.bytes());

    const SecretKey data_key(KeyType::kSymmetric, encryptor->data_key());
    EXPECT_EQ(Decrypt(file, data_key, dice_).value(), content) << layout.name();
    const bool has_fixed_iv = layout.version == 3 || layout.version == 6;
    EXPECT_EQ(Read(file).ok(), !has_fixed_iv) << layout.name();
    EXPECT_EQ(encryptor->fresh_key_id(), ToBytes(ByteView(file).last(has_fixed_iv ? kIdSize : 0)));
  }
}

TEST_F(TankerTest, ChoosesTheVersionByPaddedSize) {
  const std::array<uint64_t, 3> rows[] = {
      {0, kPadme, 10},
      {0, kNoPadding, 9},
      {kMiB - 16 * kKiB, kPadme, 10},
      {kMiB - 16383, kPadme, 11},
      {kMiB - 2, kNoPadding, 9},
      {kMiB - 1, kNoPadding, 11},
      {0, kMiB - 2, 10},
      {0, kMiB - 1, 11},
  };
  for (const auto& [size, step, version] : rows) {
    const Bytes content = dice_.Content(size);
    const Bytes file = Write(content, "tanker", step).value();
    EXPECT_EQ(file[0], version) << size << " " << step;
    ASSERT_TRUE(IsOk(Read(file)));
    EXPECT_TRUE(released_ == content);
  }
  EXPECT_EQ(Write({}, "tanker", kPadme, 100).value()[0], 11);
}

TEST_F(TankerTest, ACutOrChangedFileFailsAndReleasesNothingFalse) {
  const Bytes content = dice_.Content(70);
  for (const uint8_t version : Bytes{1, 2, 4, 5, 7, 8, 9, 10, 11}) {
    const Layout& layout = *Layout::Of(version);
    const auto chunk_size =
        static_cast<uint32_t>(layout.streamed ? layout.chunk_overhead() + 30 : 0);
    const Bytes file = Write(content, layout.name(), kPadme, chunk_size).value();
    for (size_t at = 0; at < file.size(); ++at) {
      Bytes changed = file;
      changed[at] ^= 0x10;
      for (const ByteView bad : {ByteView(changed), ByteView(file).first(at)}) {
        EXPECT_FALSE(Read(bad).ok()) << layout.name() << " at " << at;
        EXPECT_TRUE(AsText(content).starts_with(AsText(released_)));
        EXPECT_TRUE(layout.streamed || released_.empty());
      }
    }
    if (layout.streamed) {
      EXPECT_TRUE(
          Fails(Read(ByteView(file).first(layout.header_size() + chunk_size)), Reason::kCutShort));
    }
  }
}

TEST_F(TankerTest, SaysThatAFailedFirstTagHasTwoCauses) {
  Bytes file = Write({}, "tanker-v11").value();
  file.back() ^= 1;
  EXPECT_TRUE(Fails(Read(file), Reason::kNoKeyMatches, "key is wrong, or the file is damaged"));
}

TEST_F(TankerTest, RefusesShapesThatDoNotApplyOrAreUnbounded) {
  constexpr Reason kInvalid = Reason::kInvalidArgument;
  EXPECT_TRUE(IsOk(Write({}, "tanker-v5", kNoPadding)));
  EXPECT_TRUE(Fails(Write({}, "tanker-v5", 2), kInvalid, "no padding"));
  EXPECT_TRUE(Fails(Write({}, "tanker-v10", kPadme, 100), kInvalid, "no chunks"));
  EXPECT_TRUE(Fails(Write({}, "tanker-v8", kPadme, 62), kInvalid, "at least 63"));
  EXPECT_TRUE(Fails(Write({}, "tanker", kMaxPaddingStep + 1), kInvalid, "at most"));
  EXPECT_TRUE(Fails(Write({}, "tanker", kMaxChunksPerPaddingStep + 1, 21), kInvalid, "would fill"));
  EXPECT_TRUE(Fails(Write({}, "tanker", kPadme, 64 * kMiB + 1), Reason::kLimitExceeded));
  EXPECT_TRUE(Fails(Read(Write({}, "tanker-v4").value(), {.max_chunk_size = kMiB - 1}),
                    Reason::kLimitExceeded, "max_chunk_size"));
}

TEST_F(TankerTest, ReservesMemoryOnlyForLargeChunksThatArrive) {
  const Bytes content = dice_.Content(3 * kMiB);
  ASSERT_TRUE(IsOk(Read(Write(content, "tanker").value())));
  ASSERT_TRUE(IsOk(Read(Write({}, "tanker", kPadme, 64 * kMiB).value())));
  EXPECT_EQ(workspace_.reserved, 0);

  const Bytes file = Write(content, "tanker", kPadme, 64 * kMiB).value();
  EXPECT_GE(std::exchange(workspace_.reserved, 0), 4 * kMiB);
  ASSERT_TRUE(IsOk(Read(file)));
  EXPECT_GE(workspace_.reserved, 4 * kMiB);
}

}  // namespace
}  // namespace histone::formats::tanker

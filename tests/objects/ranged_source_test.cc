#include "client/objects/ranged_source.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <atomic>
#include <limits>
#include <set>

#include "base/text.h"

namespace histone::client::objects {
namespace {

constexpr uint64_t kLongRead = 130 * kMiB + 17;
// A request for the whole object brings again what was fetched to open it, and one more byte is
// fetched to see that it has not changed.
constexpr uint64_t kSentForLongRead = kLongRead + 16 * kKiB + 1;
// Its length is prime, so a piece in the wrong place shows.
constexpr size_t kPeriod = 100'003;

// The next bytes of the object, up to where they start to repeat.
ByteView ContentAt(uint64_t offset, uint64_t most) {
  static const Bytes period = [] {
    Bytes bytes(kPeriod);
    for (size_t i = 0; i < kPeriod; ++i) bytes[i] = static_cast<uint8_t>(i * i >> 3);
    return bytes;
  }();
  const ByteView rest = ByteView(period).subspan(offset % kPeriod);
  return rest.first(std::min<uint64_t>(rest.size(), most));
}

TEST(RequestPlan, StaysOnOneConnectionUntilThatFallsBehind) {
  RequestPlan plan(8, 100 * kMiB);
  plan.Start(kLongRead);
  plan.NoteBlock(100 * kMiB, std::chrono::milliseconds(1000));
  EXPECT_EQ(plan.connections(), 1U);
  plan.NoteBlock(100 * kMiB, std::chrono::milliseconds(1100));
  EXPECT_EQ(plan.connections(), 8U);
  plan.NoteBlock(100 * kMiB, std::chrono::milliseconds(1));
  EXPECT_EQ(plan.connections(), 8U);
}

TEST(RequestPlan, DoesNotLetAFastStartExcuseALongStall) {
  RequestPlan plan(8, 100 * kMiB);
  plan.Start(kLongRead);
  plan.NoteBlock(10'000 * kMiB, std::chrono::milliseconds(1));
  plan.NoteBlock(kMiB, std::chrono::milliseconds(200));
  EXPECT_EQ(plan.connections(), 1U);
  plan.NoteBlock(kMiB, std::chrono::milliseconds(200));
  EXPECT_EQ(plan.connections(), 8U);
}

TEST(RequestPlan, HoldsLittleForItsOnlyConnection) {
  RequestPlan plan(1, 100 * kMiB);
  plan.Start(kMiB);
  plan.NoteBlock(kMiB, std::chrono::seconds(1));
  EXPECT_TRUE(plan.is_alone());
  EXPECT_EQ(plan.block_size() * plan.blocks_ahead(), 256 * kKiB);
}

TEST(RequestPlan, StartsAShortReadOnEveryConnection) {
  RequestPlan plan(8, 1);
  plan.Start(127 * kMiB);
  EXPECT_EQ(plan.connections(), 8U);
}

class LongRead : public testing::Test {
 protected:
  std::unique_ptr<RangedSource> Open(uint64_t enough_per_second) {
    auto file = RemoteFile::Open(std::bind_front(&LongRead::Get, this), {});
    auto source = std::make_unique<RangedSource>(file.value().value(), "object",
                                                 RequestPlan(8, enough_per_second), S3Object());
    sizes_.clear();
    threads_.clear();
    return source;
  }

  static Status ReadAndCompare(Source& source, uint64_t size = kLongRead) {
    Bytes buffer(kPeriod);
    for (uint64_t offset = 0; offset < size;) {
      const ByteView expected = ContentAt(offset, size - offset);
      ASSIGN_OR_RETURN(const size_t count,
                       source.Read(MutableByteView(buffer).first(expected.size()), {}));
      if (count == 0 || AsText(ByteView(buffer).first(count)) != AsText(expected.first(count))) {
        return Error(Reason::kInternal, "wrong bytes at {}", offset);
      }
      offset += count;
    }
    return OkStatus();
  }

  static Status ReadThrough(Source& source, Range range) {
    Bytes buffer(kMiB);
    while (range.size() > 0) {
      const auto part = MutableByteView(buffer).first(std::min<uint64_t>(kMiB, range.size()));
      ASSIGN_OR_RETURN(const size_t count, source.ReadAt(range.begin, part, {}));
      range.begin += count;
    }
    return OkStatus();
  }

  StatusOr<net::HttpResponse> Get(const RemoteFile::Headers& headers,
                                  const RemoteFile::TakeBody& take, const std::stop_token& stop) {
    const auto [first, rest] = SplitNumber(std::string_view(headers.at("range")).substr(6));
    const Range range{first.value(), ParseUnsigned(rest.substr(1)).value() + 1};
    net::HttpResponse response{.status = 206};
    response.headers["content-length"] = std::to_string(range.size());
    if (whole_is_plain_ && range.size() == kLongRead) {
      response.status = 200;
    } else {
      response.headers["content-range"] =
          fmt::format("bytes {}-{}/{}", range.begin, range.end - 1, kLongRead);
    }
    {
      const MutexLock lock(mutex_);
      sizes_.push_back(range.size() / kMiB);
      threads_.insert(std::this_thread::get_id());
      response.headers["etag"] = sent_ >= replaced_at_ ? "2" : "1";
    }
    if (refuses_) return net::HttpResponse{.status = 403};
    std::this_thread::sleep_for(delay_);
    while (range.begin == held_offset_ && sent_ < held_until_sent_ && !stop.stop_requested()) {
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    for (uint64_t offset = range.begin; offset < range.end;) {
      if (offset >= cut_at_ && !was_cut_.exchange(true)) return Error(Reason::kUnreachable, "cut");
      const ByteView piece = ContentAt(offset, range.end - offset);
      RETURN_IF_ERROR(take(response, piece));
      offset += piece.size();
      sent_ += piece.size();
    }
    return response;
  }

  std::chrono::milliseconds delay_{0};
  uint64_t cut_at_ = kNoEnd;
  uint64_t replaced_at_ = kNoEnd;
  uint64_t held_offset_ = kNoEnd;
  uint64_t held_until_sent_ = 0;
  bool whole_is_plain_ = false;
  std::atomic<bool> refuses_ = false;
  std::atomic<bool> was_cut_ = false;
  std::atomic<uint64_t> sent_ = 0;
  Mutex mutex_;
  // Of the requests, in whole MiB.
  std::vector<uint64_t> sizes_;
  std::set<std::thread::id> threads_;
};

TEST_F(LongRead, TakesOneRequestFromAFastStore) {
  EXPECT_EQ(ReadAndCompare(*Open(1)), OkStatus());
  EXPECT_THAT(sizes_, testing::ElementsAre(130, 0));
  EXPECT_EQ(threads_.size(), 1U);
}

TEST_F(LongRead, TakesSeveralConnectionsToASlowStore) {
  delay_ = std::chrono::milliseconds(40);
  EXPECT_EQ(ReadAndCompare(*Open(std::numeric_limits<uint64_t>::max())), OkStatus());
  EXPECT_THAT(std::vector(sizes_.begin() + 1, sizes_.end()), testing::Each(testing::Le(4U)));
  EXPECT_GT(threads_.size(), 2U);
  EXPECT_LE(sent_, kSentForLongRead);
}

TEST_F(LongRead, KeepsRangesApartThatAreAnnouncedOneAfterAnother) {
  constexpr uint64_t kFirstEnd = kLongRead - 5 * kKiB;
  const auto source = Open(1);
  source->WillRead(0, kFirstEnd);
  source->WillRead(7 * kMiB, kMiB);
  Bytes buffer(kPeriod);
  for (const Range range : {Range{0, kFirstEnd}, Range{7 * kMiB, 8 * kMiB}}) {
    for (uint64_t offset = range.begin; offset < range.end;) {
      const ByteView expected = ContentAt(offset, range.end - offset);
      const auto count = source->ReadAt(offset, MutableByteView(buffer).first(expected.size()), {});
      ASSERT_EQ(count.status(), OkStatus());
      ASSERT_GT(*count, 0U);
      ASSERT_TRUE(AsText(ByteView(buffer).first(*count)) == AsText(expected.first(*count)));
      offset += *count;
    }
  }
  const MutexLock lock(mutex_);
  EXPECT_THAT(sizes_, testing::ElementsAre(130, 0, 1, 0));
}

TEST_F(LongRead, ResumesInsideALongRequest) {
  cut_at_ = 50 * kMiB;
  EXPECT_EQ(ReadAndCompare(*Open(1)), OkStatus());
  EXPECT_TRUE(was_cut_);
  EXPECT_EQ(sent_, kSentForLongRead);
}

TEST_F(LongRead, FailsIfTheObjectIsReplacedBeforeItResumes) {
  cut_at_ = 50 * kMiB;
  replaced_at_ = 40 * kMiB;
  EXPECT_THAT(MessageOf(ReadAndCompare(*Open(1))), testing::HasSubstr("replaced while"));
}

TEST_F(LongRead, FailsIfTheObjectIsOverwrittenUnderOneRequest) {
  replaced_at_ = 40 * kMiB;
  EXPECT_THAT(MessageOf(ReadAndCompare(*Open(1))), testing::HasSubstr("replaced while"));
}

TEST_F(LongRead, FailsIfTheObjectIsOverwrittenWhileItsFirstBlockComesLast) {
  const auto source = Open(1);
  // The other two blocks come whole, and the first is torn.
  held_offset_ = kMiB;
  held_until_sent_ = sent_ + 8 * kMiB;
  replaced_at_ = held_until_sent_ + kMiB;
  source->WillRead(kMiB, 12 * kMiB);
  // The error belongs to whichever block's thread is the last to end.
  EXPECT_THAT(MessageOf(ReadThrough(*source, {kMiB, 13 * kMiB})),
              testing::HasSubstr("replaced while"));
}

class LaterRangeIsNeverRead : public LongRead, public testing::WithParamInterface<uint64_t> {};

// A call that is tried again announces the same range again.
INSTANTIATE_TEST_SUITE_P(OtherOrSame, LaterRangeIsNeverRead,
                         testing::Values(100 * kMiB, kLongRead));

TEST_P(LaterRangeIsNeverRead, FailsIfTheObjectIsOverwritten) {
  replaced_at_ = 40 * kMiB;
  const auto source = Open(1);
  source->WillRead(0, kLongRead);
  source->WillRead(0, GetParam());
  EXPECT_THAT(MessageOf(ReadThrough(*source, {0, kLongRead})),
              testing::HasSubstr("replaced while"));
}

TEST_F(LongRead, FailsIfTheObjectIsOverwrittenUnderAReadThatWasNotAnnounced) {
  replaced_at_ = kMiB;
  Bytes buffer(3 * kMiB);
  EXPECT_THAT(MessageOf(Open(1)->ReadAt(kMiB, buffer, {}).status()),
              testing::HasSubstr("replaced while"));
}

TEST_F(LongRead, DoesNotRepeatAnEarlierReadsFailure) {
  const auto source = Open(1);
  const auto read = [&] {
    source->WillRead(kMiB, 2 * kMiB);
    return ReadThrough(*source, {kMiB, 3 * kMiB});
  };
  refuses_ = true;
  EXPECT_THAT(MessageOf(read()), testing::HasSubstr("status 403"));
  refuses_ = false;
  EXPECT_EQ(read(), OkStatus());
}

TEST_F(LongRead, TakesOneRequestForAShortRange) {
  const auto source = Open(1);
  source->WillRead(kMiB, 64 * kKiB);
  Bytes buffer(64 * kKiB);
  EXPECT_EQ(source->ReadAt(kMiB, buffer, {}).value_or(0), buffer.size());
  const MutexLock lock(mutex_);
  EXPECT_THAT(sizes_, testing::ElementsAre(0));
}

TEST_F(LongRead, AcceptsAPlainAnswerForTheWholeObject) {
  whole_is_plain_ = true;
  EXPECT_EQ(ReadAndCompare(*Open(1)), OkStatus());
}

// Like many parts of one stream, of which the last is the first to ask.
TEST_F(LongRead, NeedsNoExtraRequestForAReaderThatRunsAhead) {
  constexpr uint64_t kLead = 32 * kMiB;
  const auto source = Open(1);
  source->WillRead(0, kLongRead);
  Bytes buffer(kPeriod);
  ASSERT_EQ(source->ReadAt(kLead, MutableByteView(buffer).first(1), {}).status(), OkStatus());
  EXPECT_EQ(buffer[0], ContentAt(kLead, 1)[0]);
  const MutexLock lock(mutex_);
  EXPECT_EQ(threads_.size(), 1U);
  EXPECT_FALSE(threads_.contains(std::this_thread::get_id()));
}

TEST_F(LongRead, CatchesUpWithAReaderThatSkips) {
  const auto source = Open(1);
  source->WillRead(0, kLongRead);
  Bytes buffer(1);
  for (uint64_t offset = kMiB; offset < kLongRead; offset += 3 * kMiB) {
    ASSERT_EQ(source->ReadAt(offset, buffer, {}).status(), OkStatus());
    EXPECT_EQ(buffer[0], ContentAt(offset, 1)[0]);
  }
  ASSERT_EQ(source->ReadAt(kLongRead - 1, buffer, {}).status(), OkStatus());
  const MutexLock lock(mutex_);
  EXPECT_THAT(sizes_, testing::ElementsAre(130, 0));
}

TEST_F(LongRead, StaysAWindowAheadOfAReaderThatStops) {
  EXPECT_EQ(ReadAndCompare(*Open(1), 5 * kMiB), OkStatus());
  EXPECT_LT(sent_, 60 * kMiB);
}

}  // namespace
}  // namespace histone::client::objects

#include "formats/crypt4gh/body_check.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <random>

namespace histone::formats::crypt4gh {
namespace {

Bytes NoiseOf(size_t size, std::mt19937& random) {
  Bytes body(size);
  std::ranges::generate(body, [&] { return static_cast<uint8_t>(random()); });
  return body;
}

// As the API's documentation defines it.
Bytes OrderDigestOf(ByteView body) {
  Bytes marks;
  for (size_t at = 0; at < body.size(); at += 65'564) {
    const ByteView segment = body.subspan(at, std::min<size_t>(65'564, body.size() - at));
    Append(marks, segment.first(12));
    Append(marks, segment.last(16));
  }
  return crypto::Sha256(marks);
}

// Half of the cuts fall near a segment's border, where the marks are.
Ranges PiecesOf(size_t size, std::mt19937& random) {
  std::vector<uint64_t> cuts = {0, size};
  for (int i = 0; i < 12; ++i) {
    const uint64_t near_border = random() % 5 * kSealedSegmentSize + random() % 60;
    cuts.push_back(std::min<uint64_t>(
        size, i % 2 == 0 ? random() % (size + 1) : std::max<uint64_t>(near_border, 30) - 30));
  }
  std::ranges::sort(cuts);
  Ranges pieces;
  for (size_t i = 1; i < cuts.size(); ++i) pieces.push_back({cuts[i - 1], cuts[i]});
  return pieces;
}

TEST(OrderDigest, IsTheSameInAnyPiecesAndAnyOrder) {
  std::mt19937 random(7);
  for (const size_t size : {size_t{0}, size_t{28}, size_t{29}, kSealedSegmentSize,
                            kSealedSegmentSize + 28, 4 * kSealedSegmentSize + 1000}) {
    const Bytes body = NoiseOf(size, random);
    for (int round = 0; round < 20; ++round) {
      Ranges pieces = PiecesOf(size, random);
      StreamedOrderDigest streamed;
      for (const Range& piece : pieces) {
        ASSERT_TRUE(streamed.Write(ByteView(body).subspan(piece.begin, piece.size())).ok());
      }
      ASSERT_TRUE(streamed.Finish().ok());
      EXPECT_EQ(streamed.digest(), OrderDigestOf(body));

      pieces.push_back(pieces[3]);
      std::ranges::shuffle(pieces, random);
      OrderDigest scattered(size);
      for (const Range& piece : pieces) {
        scattered.Note(piece.begin, ByteView(body).subspan(piece.begin, piece.size()));
      }
      EXPECT_EQ(scattered.Finish(), OrderDigestOf(body));
    }
  }
}

TEST(BodyCheck, ComparesTheSizeAlwaysAndTheDigestOfAWholeRead) {
  std::mt19937 random(8);
  const Bytes body = NoiseOf(3 * kSealedSegmentSize, random);
  Bytes swapped = body;
  std::rotate(swapped.begin(), swapped.begin() + kSealedSegmentSize, swapped.end());
  for (const BodyRecord& record :
       {BodyRecord{body.size(), BodyRecord::Kind::kOrder, OrderDigestOf(body)},
        BodyRecord{body.size(), BodyRecord::Kind::kBodySha256, crypto::Sha256(body)}}) {
    const auto passes = [&](ByteView read, uint64_t size) {
      BodyCheck check(record);
      check.Note(0, read);
      return check.Finish(size).ok();
    };
    EXPECT_TRUE(passes(body, body.size()));
    EXPECT_FALSE(passes(swapped, body.size()));
    EXPECT_TRUE(passes(ByteView(swapped).first(kSealedSegmentSize), body.size()));
    EXPECT_FALSE(passes(ByteView(body).first(kSealedSegmentSize), kSealedSegmentSize));
  }
}

}  // namespace
}  // namespace histone::formats::crypt4gh

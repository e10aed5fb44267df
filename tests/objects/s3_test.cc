#include <gtest/gtest.h>

#include "base/text.h"
#include "client/objects/multipart.h"
#include "client/objects/signature.h"
#include "client/objects/xml.h"

namespace histone::client::objects {
namespace {

// The example in Amazon's documentation of Signature Version 4.
TEST(Signature, IsTheDocumentedOne) {
  const S3Keys keys{"AKIAIOSFODNN7EXAMPLE",
                    crypto::Secret(AsBytes("wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY"))};
  SignedRequest request{
      .method = "GET",
      .path = "/test.txt",
      .headers = {{"host", "examplebucket.s3.amazonaws.com"}, {"range", "bytes=0-9"}}};
  Sign(keys, "us-east-1", {}, ParseTime("2013-05-24").value(), request);
  EXPECT_TRUE(request.headers["authorization"].ends_with(
      "f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41"));
}

TEST(Parts, HoldFiveTebibytesWhateverWasExpected) {
  constexpr uint64_t kLargest = 5120 * kGiB;
  for (const uint64_t expected : {uint64_t{0}, 30 * kGiB, 100 * kGiB, 1024 * kGiB, kLargest}) {
    size_t count = 0;
    for (uint64_t offset = 0; offset < kLargest; ++count) offset += PartSizeAt(offset, expected);
    EXPECT_LE(count, kMostParts) << expected;
  }
  EXPECT_EQ(PartSizeAt(kGiB, 0), 8 * kMiB);
  EXPECT_LT(PartSizeAt(1000 * kGiB, 1024 * kGiB), 256 * kMiB);
}

TEST(Xml, GivesAnETagHoweverItIsQuoted) {
  for (const std::string quote : {"\"", "&#34;", "&quot;"}) {
    const std::string document =
        " \n <?xml version=\"1.0\"?><R><ETag>" + quote + "a" + quote + "</ETag></R>";
    EXPECT_EQ(XmlText(document, "R/ETag"), "\"a\"");
  }
  EXPECT_EQ(XmlText("<R><ETag>a", "R/ETag"), "");
}

TEST(Urls, AreShownWithoutTheirSecrets) {
  EXPECT_EQ(Quoted("HTTPS://me:pw@host/a@b?X-Amz-Signature=1"), "\"HTTPS://...@host/a@b?...\"");
  EXPECT_EQ(Quoted("https://links/a/links/TOKEN/x.c4gh?b"), "\"https://links/a/links/...\"");
  EXPECT_EQ(Quoted("s3://bucket/what?"), "\"s3://bucket/what?\"");
}

}  // namespace
}  // namespace histone::client::objects

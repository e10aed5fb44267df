#include "client/objects/s3_addresses.h"

#include <gtest/gtest.h>

#include "client/objects/multipart.h"

// These only compute with addresses, and call none.
namespace histone::client::objects {
namespace {

TEST(AmazonEndpoints, AreInTheirPartitionsDomain) {
  EXPECT_EQ(AmazonEndpoint("s3", "eu-north-1"), "https://s3.eu-north-1.amazonaws.com");
  EXPECT_EQ(AmazonEndpoint("b.s3", "cn-north-1"), "https://b.s3.cn-north-1.amazonaws.com.cn");
  EXPECT_EQ(AmazonEndpoint("sts", "eusc-de-east-1"), "https://sts.eusc-de-east-1.amazonaws.eu");
}

TEST(NamedRegions, MustBeAmazonsAndInTheSameDomain) {
  for (const char* named : {"eu-north-1", "ap-southeast-12"})
    EXPECT_TRUE(IsAmazonRegionBeside(named, "us-east-1")) << named;
  EXPECT_TRUE(IsAmazonRegionBeside("cn-northwest-1", "cn-north-1"));
  for (const char* named : {"", "s3", "s3-us-west-2", "compute-1", "eu-north-", "eu-north-1.test/",
                            "a.test#eu-north-1", "cn-north-1", "eusc-de-east-1"})
    EXPECT_FALSE(IsAmazonRegionBeside(named, "us-east-1")) << named;
}

TEST(AgentUrls, AreInTheClearOnlyOnThisMachine) {
  for (const char* url : {"http://169.254.170.23/v1/credentials", "http://[fd00:ec2::23]/v1",
                          "http://127.0.0.1:1/", "https://agent.test/"})
    EXPECT_TRUE(ParseAgentUrl(url).ok()) << url;
  for (const char* url : {"http://agent.test/", "http://169.254.170.23.test/",
                          "http://169.254.170.23@a.test/", "/v1"})
    EXPECT_FALSE(ParseAgentUrl(url).ok()) << url;
}

TEST(Parts, AreEqualSomeWayPastWhatWasExpected) {
  for (const uint64_t expected : {uint64_t{0}, kGiB, 100 * kGiB, 1024 * kGiB}) {
    const uint64_t end = std::max(39 * kGiB, expected + expected / 10);
    EXPECT_EQ(PartSizeAt(end, expected), PartSizeAt(0, expected)) << expected;
  }
}

}  // namespace
}  // namespace histone::client::objects

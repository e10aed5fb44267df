#include "service/rpc/allowed_requests.h"

#include <gtest/gtest.h>

namespace histone::service {
namespace {

TEST(AllowedRequestsTest, OneAnswerDoesNotServeAnotherQuestion) {
  const StoreKeys keys{Bytes(16), crypto::Secret(crypto::kKeySize)};
  store::v1::KeyRecord record;
  record.mutable_key()->set_name("archive");
  record.mutable_key()->add_versions()->set_public_key(std::string(crypto::kKeySize, 'k'));
  record.add_secrets();
  const KeyVersion sender(std::make_shared<StoredKey>(keys, record), 1);
  const Catalog catalog(keys);
  const Rights no_roles{"caller", {}};

  AllowedRequests allowed;
  EXPECT_TRUE(allowed.Add(no_roles, catalog, {}).ok());
  EXPECT_TRUE(
      absl::IsPermissionDenied(allowed.Add(no_roles, catalog, {.sender = sender}).status()));
  EXPECT_TRUE(allowed.DecideAgain(no_roles, catalog).ok());
}

}  // namespace
}  // namespace histone::service

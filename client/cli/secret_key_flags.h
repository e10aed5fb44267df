#ifndef HISTONE_CLIENT_CLI_SECRET_KEY_FLAGS_H_
#define HISTONE_CLIENT_CLI_SECRET_KEY_FLAGS_H_

#include <optional>
#include <string>

#include "client/cli/command.h"
#include "client/cli/session.h"
#include "crypto/secret.h"
#include "histone/secret_key.h"

namespace histone::cli {

template <typename Target>
Parser TypeInto(Target& target) {
  using client::KeyType;
  std::vector<std::pair<std::string_view, KeyType>> choices;
  for (const KeyType type : {KeyType::kX25519, KeyType::kEd25519, KeyType::kSymmetric}) {
    choices.emplace_back(NameOf(type), type);
  }
  return OneOf(target, std::move(choices));
}

// The content of the secret key file that an argument names.
StatusOr<crypto::Secret> ReadKeyArgument(Session& session, const std::string& path);

// A secret key of the user's own, with which no server is needed.
class SecretKeyFlags {
 public:
  SecretKeyFlags(Flags& flags, const std::string& help);

  bool given() const { return !path_.empty(); }
  // Nothing unless given().
  StatusOr<std::optional<client::SecretKey>> Load(Session& session) const;

 private:
  std::string path_;
  std::string passphrase_path_;
  std::optional<client::KeyType> type_;
};

}  // namespace histone::cli

#endif  // HISTONE_CLIENT_CLI_SECRET_KEY_FLAGS_H_

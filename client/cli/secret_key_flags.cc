#include "client/cli/secret_key_flags.h"

#include <unistd.h>

#include <filesystem>

#include "base/text.h"
#include "client/cli/passphrase.h"
#include "client/cli/shared_flags.h"
#include "crypto/encoding.h"
#include "crypto/secret_file.h"
#include "crypto/x25519.h"

namespace histone::cli {

StatusOr<crypto::Secret> ReadKeyArgument(Session& session, const std::string& path) {
  std::error_code ignored;
  const auto bytes = crypto::DecodeBase64(path);
  if (IsKeyItself(path) ||
      (bytes && bytes->size() == crypto::kKeySize && !std::filesystem::exists(path, ignored))) {
    return UsageError(
        "FILE is a key, not a file's name; put it in a file, or pipe it in and give -");
  }
  RETURN_IF_ERROR(session.Protect(path));
  return IsStandardStream(path) ? crypto::ReadSecretFile(File(dup(STDIN_FILENO), "stdin"))
                                : crypto::ReadSecretFile(path);
}

SecretKeyFlags::SecretKeyFlags(Flags& flags, const std::string& help) {
  flags.Option("--sk", "FILE", help, Into(path_));
  flags.Option("--passphrase-file", "FILE", "Unlocks --sk (default: $C4GH_PASSPHRASE, or a prompt)",
               Into(passphrase_path_));
  flags.Option("--sk-type", "T", "What bare hex digits in --sk are: x25519, ed25519 or symmetric",
               TypeInto(type_));
}

StatusOr<std::optional<client::SecretKey>> SecretKeyFlags::Load(Session& session) const {
  std::optional<client::SecretKey> key;
  if (!given()) {
    if (passphrase_path_.empty() && !type_) return key;
    return UsageError("--passphrase-file and --sk-type need --sk");
  }
  if (!passphrase_path_.empty()) RETURN_IF_ERROR(session.Protect(passphrase_path_));
  ASSIGN_OR_RETURN(const crypto::Secret file, ReadKeyArgument(session, path_));
  const Status status =
      WithPassphrase(passphrase_path_, path_, [&](PassphraseSource source) -> Status {
        ASSIGN_OR_RETURN(key, client::SecretKey::Parse(file.Expose(), {type_, std::move(source)}));
        return OkStatus();
      });
  RETURN_IF_ERROR(InContext(status, "--sk " + Quoted(path_)));
  return key;
}

}  // namespace histone::cli

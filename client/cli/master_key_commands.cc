#include <fcntl.h>

#include "base/file.h"
#include "base/text.h"
#include "client/cli/commands.h"
#include "client/cli/session.h"
#include "crypto/secret_file.h"
#include "crypto/x25519.h"
#include "formats/text_file.h"
#include "histone/admin.h"

namespace histone::cli {
namespace {

using crypto::Secret;

// The store is lost if it moves to a key that a power cut can still take away.
StatusOr<Secret> ReadOrCreateKeyFile(const std::filesystem::path& path) {
  if (std::error_code ignored; !std::filesystem::exists(path, ignored)) {
    Secret content = formats::FormatMasterKeyFile(Secret::GenerateKey(crypto::kKeySize));
    RETURN_IF_ERROR(CreatePrivateFile(path, content.Expose()));
    return content;
  }
  ASSIGN_OR_RETURN(const File file, File::Open(path, O_RDONLY));
  ASSIGN_OR_RETURN(Secret content, crypto::ReadSecretFile(file));
  // Some other secret, named by mistake, must not reach the server.
  RETURN_IF_ERROR(formats::ParseMasterKeyFile(content.Expose()).status());
  // Pipes and read-only mounts cannot be synced, and need not be.
  file.Sync().IgnoreError();
  SyncParentDirectory(path).IgnoreError();
  return content;
}

StatusOr<Secret> ReadOneLineSecret(const std::string& path) {
  ASSIGN_OR_RETURN(const Secret content, crypto::ReadSecretFile(path));
  return formats::ParsePassphraseFile(content.Expose());
}

Status RotateMasterKey(Flags& flags, Session& session) {
  std::string key_path;
  std::string passphrase_path;
  std::string pin_path;
  std::string transit_key;
  client::MasterPkcs11Key pkcs11;
  flags.Option("--new-key-file", "FILE", "A master key file; generated if it does not exist",
               Into(key_path));
  flags.Option("--new-passphrase-file", "FILE", "Or a file that holds a passphrase",
               Into(passphrase_path));
  flags.Option("--pkcs11-token", "LABEL", "Or a token of the server's PKCS#11 module",
               Into(pkcs11.token_label));
  flags.Option("--pkcs11-key", "LABEL", "The AES key in it; generated if it does not exist",
               Into(pkcs11.key_label));
  flags.Option("--pkcs11-pin-file", "FILE", "A file that holds the token's user PIN",
               Into(pin_path));
  flags.Option("--transit-key", "NAME", "Or a Transit key in the server's Vault or OpenBao",
               Into(transit_key));
  flags.Examples({"histone master-key rotate --new-key-file /etc/histone/master-2.key",
                  "histone master-key rotate --transit-key histone",
                  "histone master-key rotate --pkcs11-token archive --pkcs11-key master "
                  "--pkcs11-pin-file pin"});
  RETURN_IF_ERROR(flags.Parse());

  const bool token = !pkcs11.token_label.empty();
  const std::array given{!key_path.empty(), !passphrase_path.empty(), token, !transit_key.empty()};
  if (std::ranges::count(given, true) != 1 || pkcs11.key_label.empty() == token ||
      pin_path.empty() == token) {
    return UsageError(
        "give one new key: --new-key-file, --new-passphrase-file, --transit-key, or all of "
        "--pkcs11-token, --pkcs11-key and --pkcs11-pin-file");
  }
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  StatusOr<std::string> kind;
  std::string server_flags;
  if (!key_path.empty()) {
    ASSIGN_OR_RETURN(const Secret file, ReadOrCreateKeyFile(key_path));
    kind = client::RotateMasterKey(server, client::MasterKeyFile{file.Expose()});
    server_flags = "--master-key-file " + key_path;
  } else if (!passphrase_path.empty()) {
    ASSIGN_OR_RETURN(const Secret passphrase, ReadOneLineSecret(passphrase_path));
    kind = client::RotateMasterKey(server, client::MasterPassphrase{passphrase.Expose()});
    server_flags = "--master-passphrase-file " + passphrase_path;
  } else if (token) {
    ASSIGN_OR_RETURN(const Secret pin, ReadOneLineSecret(pin_path));
    kind = client::RotateMasterKey(
        server, client::MasterPkcs11Key{pkcs11.token_label, pkcs11.key_label, pin.Expose()});
    server_flags = fmt::format(
        "its --pkcs11-module and --pkcs11-token {} --pkcs11-key {} --pkcs11-pin-file {}",
        Quoted(pkcs11.token_label), Quoted(pkcs11.key_label), pin_path);
  } else {
    kind = client::RotateMasterKeyToTransit(server, transit_key);
    server_flags = "--transit-key " + Quoted(transit_key);
  }
  if (!kind.ok()) {
    if (!session.json() && !absl::IsInvalidArgument(kind.status()) &&
        !absl::IsPermissionDenied(kind.status())) {
      session.Warn("the store may be under either key; keep both until this command succeeds");
    }
    return kind.status();
  }
  return session.Confirm(Record{
      {"kind", *kind},
      {"next_start", "the server keeps running; from now on start it with " + server_flags},
      {"backups", "earlier backups open only with the old key; keep it, and make a new backup"}});
}

}  // namespace

void AddMasterKeyCommands(Group root) {
  Group master =
      root.AddGroup("master-key", "Change the key that the store is sealed under",
                    {"histone master-key rotate --new-key-file /etc/histone/master-2.key"});
  master.Add("rotate", "Put the store under a new master key, while serving", RotateMasterKey);
}

}  // namespace histone::cli

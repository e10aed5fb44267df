#include <fcntl.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"
#include "client/cli/backups.h"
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

class RotateMasterKey : public Command {
  void Declare(Flags& flags) override {
    flags.Option("--new-key-file", "FILE", "A master key file; generated if it does not exist",
                 Into(key_path_));
    flags.Option("--new-passphrase-file", "FILE", "Or a file that holds a passphrase",
                 Into(passphrase_path_));
    flags.Option("--pkcs11-token", "LABEL", "Or a token of the server's PKCS#11 module",
                 Into(pkcs11_.token_label));
    flags.Option("--pkcs11-key", "LABEL", "The AES key in it; generated if it does not exist",
                 Into(pkcs11_.key_label));
    flags.Option("--pkcs11-pin-file", "FILE", "A file that holds the token's user PIN",
                 Into(pin_path_));
    flags.Option("--transit-key", "NAME", "Or a Transit key in the server's Vault or OpenBao",
                 Into(transit_key_));
    flags.Examples({"histone master-key rotate --new-key-file /etc/histone/master-2.key",
                    "histone master-key rotate --transit-key histone",
                    "histone master-key rotate --pkcs11-token archive --pkcs11-key master "
                    "--pkcs11-pin-file pin"});
  }

  Status Run(Session& session) override {
    const bool token = !pkcs11_.token_label.empty();
    const std::array given{!key_path_.empty(), !passphrase_path_.empty(), token,
                           !transit_key_.empty()};
    if (std::ranges::count(given, true) != 1 || pkcs11_.key_label.empty() == token ||
        pin_path_.empty() == token) {
      return UsageError(
          "give one new key: --new-key-file, --new-passphrase-file, --transit-key, or all of "
          "--pkcs11-token, "
          "--pkcs11-key and --pkcs11-pin-file");
    }
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    Secret secret;
    if (transit_key_.empty()) {
      ASSIGN_OR_RETURN(secret, !key_path_.empty()
                                   ? ReadOrCreateKeyFile(key_path_)
                                   : ReadOneLineSecret(token ? pin_path_ : passphrase_path_));
    }
    const StatusOr<std::string> kind =
        transit_key_.empty() ? client::RotateMasterKey(server, NewKey(secret.Expose()))
                             : client::RotateMasterKeyToTransit(server, transit_key_);
    if (!kind.ok()) {
      if (!session.json() && !absl::IsInvalidArgument(kind.status()) &&
          !absl::IsPermissionDenied(kind.status())) {
        session.Warn("the store may be under either key; keep both until this command succeeds");
      }
      return kind.status();
    }
    return session.Confirm(Record{
        {"kind", *kind},
        {"next_start", "the server keeps running; from now on start it with " + ServerFlags()},
        {"backups", "earlier backups open only with the old key; keep it, and make a new backup"}});
  }

  client::MasterKey NewKey(ByteView secret) const {
    if (!key_path_.empty()) return client::MasterKeyFile{secret};
    if (!passphrase_path_.empty()) return client::MasterPassphrase{secret};
    return client::MasterPkcs11Key{pkcs11_.token_label, pkcs11_.key_label, secret};
  }

  std::string ServerFlags() const {
    if (!key_path_.empty()) return "--master-key-file " + key_path_;
    if (!passphrase_path_.empty()) return "--master-passphrase-file " + passphrase_path_;
    if (!transit_key_.empty()) return "--transit-key " + Quoted(transit_key_);
    return fmt::format(
        "its --pkcs11-module and --pkcs11-token {} --pkcs11-key {} --pkcs11-pin-file {}",
        Quoted(pkcs11_.token_label), Quoted(pkcs11_.key_label), pin_path_);
  }

  std::string key_path_;
  std::string passphrase_path_;
  std::string pin_path_;
  std::string transit_key_;
  client::MasterPkcs11Key pkcs11_;
};

class Backup : public Command {
  void Declare(Flags& flags) override {
    flags.Option("-o,--output", "FILE", "Where to write, whole or not at all; - is stdout",
                 Into(path_));
    flags.Option("--into", "FOLDER",
                 "Or add a dated backup to a folder or s3:// prefix, and verify the audit log "
                 "against the head that the last run left there",
                 Into(folder_));
    flags.Option("--keep", "N",
                 "With --into a folder: if all went well, delete all but this store's newest N",
                 Into(keep_));
    flags.Option("--from", "URL", "Fetch this earlier backup, without a server", Into(from_));
    flags.Examples({"histone backup -o histone.backup",
                    "histone backup --into /var/backups/histone --keep 14",
                    "histone backup --from s3://backups/histone.backup -o - | histoned restore -"});
  }

  Status Run(Session& session) override {
    if (path_.empty() == folder_.empty()) return UsageError("give either --output or --into");
    if (keep_ > 0 && (folder_.empty() || client::IsUrl(folder_))) {
      return UsageError("--keep needs --into with a folder; in S3, use a lifecycle rule");
    }
    if (!folder_.empty()) {
      if (!from_.empty()) return UsageError("--from needs --output");
      return AddToBackupSeries(session, folder_, keep_);
    }
    if (IsStandardStream(path_) && isatty(STDOUT_FILENO) == 1) {
      return UsageError("a backup is not written to a terminal; use -o FILE or a redirection");
    }
    RETURN_IF_ERROR(from_.empty() ? TakeBackup(session, path_)
                                  : FetchBackup(session, from_, path_));
    return session.Commit(Record{{"output", path_}});
  }

  std::string path_;
  std::string folder_;
  std::string from_;
  uint32_t keep_ = 0;
};

}  // namespace

void AddAdminCommands(Group root) {
  Group master = root.AddGroup("master-key", "Change the key that the store is sealed under");
  master.flags().Examples({"histone master-key rotate --new-key-file /etc/histone/master-2.key"});
  master.Add<RotateMasterKey>("rotate", "Put the store under a new master key, while serving");
  root.Add<Backup>("backup", "Copy the store, sealed under the current master key");
}

}  // namespace histone::cli

#include <filesystem>

#include "base/file.h"
#include "base/local_path.h"
#include "base/text.h"
#include "client/cli/commands.h"
#include "client/cli/passphrase.h"
#include "client/cli/session.h"
#include "crypto/random.h"
#include "crypto/secret.h"
#include "histone/secret_key.h"

namespace histone::cli {
namespace {

class Keygen : public Command {
  void Declare(Flags& flags) override {
    flags.Option("--sk", "FILE", "Where to write the secret key", Into(secret_path_),
                 Count::kRequired);
    flags.Option("--pk", "FILE", "Where to write the public key", Into(public_path_),
                 Count::kRequired);
    flags.Option("--passphrase-file", "FILE",
                 "Locks the secret key (default: $C4GH_PASSPHRASE, or a prompt)",
                 Into(passphrase_path_));
    flags.Switch("--nocrypt", "Leave the secret key unlocked", unlocked_);
    flags.Option("-C,--comment", "TEXT", "Kept, readable, in the secret key file", Into(comment_));
    flags.Examples({"histone keygen --sk my.sec --pk my.pub",
                    "histone keygen --sk test.sec --pk test.pub --nocrypt"});
  }

  Status Run(Session& session) override {
    RETURN_IF_ERROR(CheckUsage());
    std::error_code ignored;
    const bool replaces = std::filesystem::is_regular_file(secret_path_, ignored);
    if (replaces && !session.force()) {
      return Error(Reason::kAlreadyExists,
                   "{} exists; choose another name, or use --force if nothing that was encrypted "
                   "for that key is still needed",
                   Quoted(secret_path_));
    }
    RETURN_IF_ERROR(session.Protect(secret_path_));
    if (!passphrase_path_.empty()) RETURN_IF_ERROR(session.Protect(passphrase_path_));
    ASSIGN_OR_RETURN(client::Sink* const out,
                     session.OpenOutput(public_path_, Content::kPublicText));
    const client::SecretKey key = client::SecretKey::Generate();
    ASSIGN_OR_RETURN(const client::PublicKey public_key, key.public_key());
    ASSIGN_OR_RETURN(std::string passphrase,
                     unlocked_ ? std::string() : NewPassphrase(passphrase_path_));
    const crypto::Secret held = crypto::Secret::Consume(passphrase);
    RETURN_IF_ERROR(Write(*out, AsBytes(public_key.ToKeyFile())));
    RETURN_IF_ERROR(session.SyncOutputs());
    RETURN_IF_ERROR(replaces ? Replace(key, AsText(held.Expose()))
                             : key.Save(secret_path_, AsText(held.Expose()), comment_));
    session.Note(fmt::format("give {} to others, and keep {} secret and backed up",
                             Quoted(public_path_), Quoted(secret_path_)));
    return session.Commit(Record{{"public_key", public_key.x25519()}, {"locked", !unlocked_}});
  }

  Status CheckUsage() const {
    if (IsStandardStream(secret_path_) || client::IsUrl(secret_path_) ||
        IsSameFile(secret_path_, passphrase_path_))
      return UsageError("--sk must name a file of its own on this machine");
    if (unlocked_ && !passphrase_path_.empty())
      return UsageError("give --nocrypt or --passphrase-file, not both");
    return CheckIsLocalPath(secret_path_);
  }

  // A key that is replaced stays until the new one is whole.
  Status Replace(const client::SecretKey& key, std::string_view passphrase) const {
    std::error_code error;
    const std::string beside = fmt::format("{}.{:016x}", secret_path_, crypto::RandomUint64());
    RETURN_IF_ERROR(key.Save(beside, passphrase, comment_));
    std::filesystem::rename(beside, secret_path_, error);
    if (!error) return SyncParentDirectory(secret_path_);
    const Status failure = IoError("cannot replace " + Quoted(secret_path_), error.value());
    std::filesystem::remove(beside, error);
    return failure;
  }

  std::string secret_path_;
  std::string public_path_;
  std::string passphrase_path_;
  std::string comment_;
  bool unlocked_ = false;
};

}  // namespace

void AddKeygenCommand(Group root) {
  root.Add<Keygen>("keygen", "Make a Crypt4GH key pair of your own, without a server");
}

}  // namespace histone::cli

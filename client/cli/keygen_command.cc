#include <filesystem>

#include "base/file.h"
#include "base/text.h"
#include "client/cli/commands.h"
#include "client/cli/passphrase.h"
#include "client/cli/session.h"
#include "crypto/random.h"
#include "crypto/secret.h"
#include "histone/secret_key.h"

namespace histone::cli {
namespace {

// A key that is replaced stays until the new one is whole.
Status ReplaceKey(const client::SecretKey& key, const std::string& secret_path,
                  std::string_view passphrase, const std::string& comment) {
  std::error_code error;
  const std::string beside = fmt::format("{}.{:016x}", secret_path, crypto::RandomUint64());
  RETURN_IF_ERROR(key.Save(beside, passphrase, comment));
  std::filesystem::rename(beside, secret_path, error);
  if (!error) return SyncParentDirectory(secret_path);
  const Status failure = IoError("cannot replace " + Quoted(secret_path), error.value());
  std::filesystem::remove(beside, error);
  return failure;
}

}  // namespace

Status Keygen(Flags& flags, Session& session) {
  std::string secret_path;
  std::string public_path;
  std::string passphrase_path;
  std::string comment;
  bool unlocked = false;
  flags.Option("--sk", "FILE", "Where to write the secret key", Into(secret_path),
               Count::kRequired);
  flags.Option("--pk", "FILE", "Where to write the public key", Into(public_path),
               Count::kRequired);
  flags.Option("--passphrase-file", "FILE",
               "Locks the secret key (default: $C4GH_PASSPHRASE, or a prompt)",
               Into(passphrase_path));
  flags.Switch("--nocrypt", "Leave the secret key unlocked", unlocked);
  flags.Option("-C,--comment", "TEXT", "Kept, readable, in the secret key file", Into(comment));
  flags.Examples({"histone keygen --sk my.sec --pk my.pub",
                  "histone keygen --sk test.sec --pk test.pub --nocrypt"});
  RETURN_IF_ERROR(flags.Parse());

  if (IsStandardStream(secret_path) || client::IsUrl(secret_path) ||
      IsSameFile(secret_path, passphrase_path))
    return UsageError("--sk must name a file of its own on this machine");
  if (unlocked && !passphrase_path.empty())
    return UsageError("give --nocrypt or --passphrase-file, not both");
  RETURN_IF_ERROR(CheckIsLocalPath(secret_path));
  std::error_code ignored;
  const bool replaces = std::filesystem::is_regular_file(secret_path, ignored);
  if (replaces && !session.force()) {
    return Error(Reason::kAlreadyExists,
                 "{} exists; choose another name, or use --force if nothing that was encrypted "
                 "for that key is still needed",
                 Quoted(secret_path));
  }
  RETURN_IF_ERROR(session.Protect(secret_path));
  if (!passphrase_path.empty()) RETURN_IF_ERROR(session.Protect(passphrase_path));
  ASSIGN_OR_RETURN(client::Sink* const out, session.OpenOutput(public_path, Content::kPublicText));
  const client::SecretKey key = client::SecretKey::Generate();
  ASSIGN_OR_RETURN(const client::PublicKey public_key, key.public_key());
  ASSIGN_OR_RETURN(std::string passphrase,
                   unlocked ? std::string() : NewPassphrase(passphrase_path));
  const crypto::Secret held = crypto::Secret::Consume(passphrase);
  RETURN_IF_ERROR(Write(*out, AsBytes(public_key.ToKeyFile())));
  RETURN_IF_ERROR(session.SyncOutputs());
  RETURN_IF_ERROR(replaces ? ReplaceKey(key, secret_path, AsText(held.Expose()), comment)
                           : key.Save(secret_path, AsText(held.Expose()), comment));
  session.Note(fmt::format("give {} to others, and keep {} secret and backed up",
                           Quoted(public_path), Quoted(secret_path)));
  return session.Commit(Record{{"public_key", public_key.x25519()}, {"locked", !unlocked}});
}

}  // namespace histone::cli

#include <unistd.h>

#include "base/text.h"
#include "client/cli/commands.h"
#include "client/cli/describe.h"
#include "client/cli/long_report.h"
#include "client/cli/passphrase.h"
#include "client/cli/secret_key_flags.h"
#include "client/cli/shared_flags.h"
#include "formats/keyfile/keyfile.h"
#include "histone/keys.h"

namespace histone::cli {
namespace {

using client::KeyType;

constexpr size_t kResourceIdSize = 16;

Status Create(Flags& flags, Session& session) {
  std::string name;
  client::CreateKeyOptions options;
  flags.Positional("NAME", "Letters, digits and ._-/", Into(name));
  flags.Option("--type", "T", "x25519 (default), ed25519 or symmetric", TypeInto(options.type));
  flags.Option("--rotate-every", "TIME", "Add a version this often, such as 90d (default: never)",
               Into(options.rotation_period, ParseDuration));
  flags.Examples(
      {"histone key create archive", "histone key create inbox --type ed25519 --rotate-every 90d"});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(const client::Key key, client::CreateKey(server, name, options));
  return session.Confirm(Describe(key));
}

Status Import(Flags& flags, Session& session) {
  std::string name;
  std::string path;
  std::string passphrase_path;
  client::ImportKeyOptions options;
  flags.Positional("NAME", "Letters, digits and ._-/", Into(name));
  flags.Positional("FILE", "A Crypt4GH, OpenSSH or PKCS#8 secret key, or hex; - is stdin",
                   Into(path));
  flags.Option("--type", "T", "What bare hex digits are: x25519, ed25519 or symmetric",
               TypeInto(options.type));
  flags.Option("--passphrase-file", "FILE",
               "Unlocks the key on this machine (default: $C4GH_PASSPHRASE, or a prompt)",
               Into(passphrase_path));
  flags.Option("--resource-id,--session-id", "HEX",
               "The 16-byte ID by which Tanker files name this symmetric key (default: random)",
               HexInto(options.resource_id, kResourceIdSize));
  flags.Examples({"histone key import archive archive.sec",
                  "histone key import old id_ed25519 --passphrase-file passphrase.txt",
                  "histone key import raw - --type x25519 < secret.hex"});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(const crypto::Secret file, ReadKeyArgument(session, path));
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  client::Key key;
  RETURN_IF_ERROR(WithPassphrase(passphrase_path, path, [&](PassphraseSource source) -> Status {
    options.passphrase = std::move(source);
    ASSIGN_OR_RETURN(key, client::ImportKey(server, name, file.Expose(), options));
    return OkStatus();
  }));
  return session.Confirm(Describe(key));
}

Status ListKeys(Flags& flags, Session& session) {
  client::ListKeysOptions options;
  flags.Option("--prefix", "TEXT", "Only keys whose name starts with this", Into(options.prefix));
  flags.Examples({"histone key list", "histone key list --prefix inbox/ --json"});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  LongReport table(session, "keys");
  RETURN_IF_ERROR(client::ListKeys(
      server, options, [&](const client::Key& key) { return table.AddRow(Describe(key)); }));
  return table.Finish({});
}

Status Show(Flags& flags, Session& session) {
  std::string name;
  flags.Positional("NAME", "The key", Into(name));
  flags.Examples({"histone key show archive"});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(const client::Key key, client::GetKeyWithFileCounts(server, name));
  return session.Report(Describe(key));
}

StatusOr<client::KeyVersion> ChooseVersion(const client::Key& key, uint32_t wanted) {
  const auto* version = FindVersion(key, wanted != 0 ? wanted : key.primary_version);
  if (version != nullptr) return *version;
  if (wanted == 0) {
    return Error(Reason::kWrongKeyState,
                 "the key {} has no enabled version; name one with --key-version",
                 Quoted(key.name));
  }
  return Error(Reason::kNotFound, "the key {} has no version {}; `histone key show` lists them",
               Quoted(key.name), wanted);
}

Status Public(Flags& flags, Session& session) {
  std::string name;
  uint32_t wanted = 0;
  bool ssh = false;
  flags.Positional("NAME", "The key", Into(name));
  flags.Option("--key-version", "N", "Which version (default: the one new files are written to)",
               Into(wanted));
  flags.Switch("--ssh", "Write an ssh-ed25519 line, as BDAP needs; for Ed25519 keys", ssh);
  OutputFlags output_flags(flags);
  flags.Examples(
      {"histone key public archive -o archive.pub", "histone key public archive --key-version 1"});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(const client::Key key, client::GetKey(server, name));
  if (key.type == KeyType::kSymmetric) {
    return Error(Reason::kInvalidArgument,
                 "the key {} is symmetric, so it has no public key; write to it with --to-key "
                 "and a Tanker format",
                 Quoted(name));
  }
  ASSIGN_OR_RETURN(const client::KeyVersion version, ChooseVersion(key, wanted));
  const Bytes& public_key = ssh ? version.ed25519_public_key : version.public_key;
  if (public_key.size() != crypto::kKeySize) {
    return Error(Reason::kInvalidArgument, "the key {} is {}, so it has no {}public key",
                 Quoted(name), NameOf(key.type), ssh ? "ssh " : "");
  }
  const auto raw = ToArray<crypto::kKeySize>(public_key);
  const std::string file = ssh ? formats::FormatSshPublicKey(raw) : formats::FormatPublicKey(raw);
  const Record report =
      Join(Describe(client::KeyVersionRef{key.name, version.version, version.public_key}),
           {{"public_key_file", file}});
  if (session.json() && output_flags.path().empty()) return session.Report(report);

  ASSIGN_OR_RETURN(const client::Output output, output_flags.Open(session, Content::kPublicText));
  RETURN_IF_ERROR(Write(output.data(), AsBytes(file)));
  if (key.type == KeyType::kEd25519 && !ssh) {
    session.Note("this form serves Crypt4GH and saltpack; for BDAP, add --ssh");
  }
  return session.Commit(report);
}

}  // namespace

void AddKeyCommands(Group root) {
  Group key =
      root.AddGroup("key", "Manage the keys that the server keeps",
                    {"histone key create archive", "histone key public archive -o archive.pub"});
  key.Add("create", "Generate a key on the server", Create);
  key.Add("import", "Give the server an existing secret key", Import);
  key.Add("list", "List the keys", ListKeys);
  key.Add("show", "Show a key, its versions, and how many registered files need each", Show);
  key.Add("public", "Write a key's Crypt4GH public key file", Public);
  AddKeyLifeCommands(key);
}

}  // namespace histone::cli

#include <unistd.h>

#include "base/text.h"
#include "client/cli/commands.h"
#include "client/cli/describe.h"
#include "client/cli/long_table.h"
#include "client/cli/passphrase.h"
#include "client/cli/secret_key_flags.h"
#include "client/cli/shared_flags.h"
#include "formats/keyfile/keyfile.h"
#include "histone/keys.h"

namespace histone::cli {
namespace {

using client::KeyType;

constexpr size_t kResourceIdSize = 16;

class Create : public Command {
  void Declare(Flags& flags) override {
    flags.Positional("NAME", "Letters, digits and ._-/", Into(name_));
    flags.Option("--type", "T", "x25519 (default), ed25519 or symmetric", TypeInto(options_.type));
    flags.Option("--rotate-every", "TIME", "Add a version this often, such as 90d (default: never)",
                 Into(options_.rotation_period, ParseDuration));
    flags.Examples({"histone key create archive",
                    "histone key create inbox --type ed25519 --rotate-every 90d"});
  }

  Status Run(Session& session) override {
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    ASSIGN_OR_RETURN(const client::Key key, client::CreateKey(server, name_, options_));
    return session.Confirm(Describe(key));
  }

  std::string name_;
  client::CreateKeyOptions options_;
};

class Import : public Command {
  void Declare(Flags& flags) override {
    flags.Positional("NAME", "Letters, digits and ._-/", Into(name_));
    flags.Positional("FILE", "A Crypt4GH, OpenSSH or PKCS#8 secret key, or hex; - is stdin",
                     Into(path_));
    flags.Option("--type", "T", "What bare hex digits are: x25519, ed25519 or symmetric",
                 TypeInto(options_.type));
    flags.Option("--passphrase-file", "FILE",
                 "Unlocks the key on this machine (default: $C4GH_PASSPHRASE, or a prompt)",
                 Into(passphrase_path_));
    flags.Option("--resource-id,--session-id", "HEX",
                 "The 16-byte ID by which Tanker files name this symmetric key (default: random)",
                 HexInto(options_.resource_id, kResourceIdSize));
    flags.Examples({"histone key import archive archive.sec",
                    "histone key import old id_ed25519 --passphrase-file passphrase.txt",
                    "histone key import raw - --type x25519 < secret.hex"});
  }

  Status Run(Session& session) override {
    ASSIGN_OR_RETURN(const crypto::Secret file, ReadKeyArgument(session, path_));
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    client::Key key;
    RETURN_IF_ERROR(WithPassphrase(passphrase_path_, path_, [&](PassphraseSource source) -> Status {
      options_.passphrase = std::move(source);
      ASSIGN_OR_RETURN(key, client::ImportKey(server, name_, file.Expose(), options_));
      return OkStatus();
    }));
    return session.Confirm(Describe(key));
  }

  std::string name_;
  std::string path_;
  std::string passphrase_path_;
  client::ImportKeyOptions options_;
};

class ListKeys : public Command {
  void Declare(Flags& flags) override {
    flags.Option("--prefix", "TEXT", "Only keys whose name starts with this",
                 Into(options_.prefix));
    flags.Examples({"histone key list", "histone key list --prefix inbox/ --json"});
  }

  Status Run(Session& session) override {
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    LongTable table(session, "keys");
    RETURN_IF_ERROR(client::ListKeys(
        server, options_, [&](const client::Key& key) { return table.Add(Describe(key)); }));
    return table.Finish();
  }

  client::ListKeysOptions options_;
};

class Show : public Command {
  void Declare(Flags& flags) override {
    flags.Positional("NAME", "The key", Into(name_));
    flags.Examples({"histone key show archive"});
  }

  Status Run(Session& session) override {
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    ASSIGN_OR_RETURN(const client::Key key, client::GetKeyWithFileCounts(server, name_));
    return session.Report(Describe(key));
  }

  std::string name_;
};

class Public : public Command {
  void Declare(Flags& flags) override {
    flags.Positional("NAME", "The key", Into(name_));
    flags.Option("--key-version", "N", "Which version (default: the one new files are written to)",
                 Into(version_));
    flags.Switch("--ssh", "Write an ssh-ed25519 line, as BDAP needs; for Ed25519 keys", ssh_);
    output_.Declare(flags);
    flags.Examples({"histone key public archive -o archive.pub",
                    "histone key public archive --key-version 1"});
  }

  Status Run(Session& session) override {
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    ASSIGN_OR_RETURN(const client::Key key, client::GetKey(server, name_));
    if (key.type == KeyType::kSymmetric) {
      return Error(Reason::kInvalidArgument,
                   "the key {} is symmetric, so it has no public key; write to it with --to-key "
                   "and a Tanker format",
                   Quoted(name_));
    }
    ASSIGN_OR_RETURN(const client::KeyVersion version, Choose(key));
    const Bytes& public_key = ssh_ ? version.ed25519_public_key : version.public_key;
    if (public_key.size() != crypto::kKeySize) {
      return Error(Reason::kInvalidArgument, "the key {} is {}, so it has no {}public key",
                   Quoted(name_), NameOf(key.type), ssh_ ? "ssh " : "");
    }
    const auto raw = ToArray<crypto::kKeySize>(public_key);
    const std::string file =
        ssh_ ? formats::FormatSshPublicKey(raw) : formats::FormatPublicKey(raw);
    const Record report =
        Join(Describe(client::KeyVersionRef{key.name, version.version, version.public_key}),
             {{"public_key_file", file}});
    if (session.json() && output_.path().empty()) return session.Report(report);

    ASSIGN_OR_RETURN(const client::Output output, output_.Open(session, Content::kPublicText));
    RETURN_IF_ERROR(Write(output.data(), AsBytes(file)));
    if (key.type == KeyType::kEd25519 && !ssh_) {
      session.Note("this form serves Crypt4GH and saltpack; for BDAP, add --ssh");
    }
    return session.Commit(report);
  }

  StatusOr<client::KeyVersion> Choose(const client::Key& key) const {
    const auto* version = FindVersion(key, version_ != 0 ? version_ : key.primary_version);
    if (version != nullptr) return *version;
    if (version_ == 0) {
      return Error(Reason::kWrongKeyState,
                   "the key {} has no enabled version; name one with --key-version", Quoted(name_));
    }
    return Error(Reason::kNotFound, "the key {} has no version {}; `histone key show` lists them",
                 Quoted(name_), version_);
  }

  std::string name_;
  uint32_t version_ = 0;
  bool ssh_ = false;
  OutputFlags output_;
};

}  // namespace

void AddKeyCommands(Group root) {
  Group key = root.AddGroup("key", "Manage the keys that the server keeps");
  key.flags().Examples({"histone key create archive", "histone key public archive -o archive.pub"});
  key.Add<Create>("create", "Generate a key on the server");
  key.Add<Import>("import", "Give the server an existing secret key");
  key.Add<ListKeys>("list", "List the keys");
  key.Add<Show>("show", "Show a key, its versions, and how many registered files need each");
  key.Add<Public>("public", "Write a key's Crypt4GH public key file");
}

}  // namespace histone::cli

#include "client/cli/commands.h"
#include "client/cli/describe.h"
#include "client/cli/session.h"
#include "histone/keys.h"

namespace histone::cli {
namespace {

void DeclareVersion(Flags& flags, uint32_t& version) {
  flags.Option("--key-version", "N", "Which version; needed if the key has several", Into(version));
}

Status Rotate(Flags& flags, Session& session) {
  std::string name;
  flags.Positional("NAME", "The key", Into(name));
  flags.Examples({"histone key rotate inbox"});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(const client::Key key, client::RotateKey(server, name));
  return session.Confirm(Describe(key));
}

Status Update(Flags& flags, Session& session) {
  std::string name;
  client::UpdateKeyOptions options;
  flags.Positional("NAME", "The key", Into(name));
  flags.Option("--rotate-every", "TIME", "Add a version this often, such as 90d; 0 is never",
               Into(options.rotation_period, ParseDuration), Count::kRequired);
  flags.Examples(
      {"histone key update inbox --rotate-every 90d", "histone key update inbox --rotate-every 0"});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(const client::Key key, client::UpdateKey(server, name, options));
  return session.Confirm(Describe(key));
}

using StateChange = StatusOr<client::Key> (*)(const client::Client&, std::string_view, uint32_t);

Status SetState(StateChange change, std::string_view example, Flags& flags, Session& session) {
  std::string name;
  uint32_t version = 0;
  flags.Positional("NAME", "The key", Into(name));
  DeclareVersion(flags, version);
  flags.Examples({example});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(const client::Key key, change(server, name, version));
  return session.Confirm(Describe(key));
}

Status Destroy(Flags& flags, Session& session) {
  std::string name;
  uint32_t version = 0;
  client::DestroyKeyVersionOptions options;
  flags.Positional("NAME", "The key", Into(name));
  DeclareVersion(flags, version);
  flags.Option(
      "--wait", "TIME",
      "How long `key restore` can undo it (default: 30d, or the server's minimum if longer)",
      Into(options.wait, ParseDuration));
  flags.Switch("--abandon-files", "Go on although registered files still need the version",
               options.abandon_files);
  flags.Examples(
      {"histone key destroy old", "histone key destroy inbox --key-version 1 --wait 90d"});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(const client::Key key,
                   client::DestroyKeyVersion(server, name, version, options));
  return session.Confirm(Describe(key));
}

}  // namespace

void AddKeyLifeCommands(Group key) {
  key.Add("rotate", "Add a version for new files; older versions still open theirs", Rotate);
  key.Add("update", "Change how often a key is rotated", Update);
  key.Add("disable", "Stop a version from being used",
          std::bind_front(SetState, client::DisableKeyVersion,
                          "histone key disable inbox --key-version 1"));
  key.Add("enable", "Let a disabled version be used again",
          std::bind_front(SetState, client::EnableKeyVersion,
                          "histone key enable inbox --key-version 1"));
  key.Add("destroy", "Stop a version from being used, and erase it after a wait", Destroy);
  key.Add("restore", "Cancel a destruction, leaving the version disabled",
          std::bind_front(SetState, client::RestoreKeyVersion,
                          "histone key restore inbox --key-version 1"));
}

}  // namespace histone::cli

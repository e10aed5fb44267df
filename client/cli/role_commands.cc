#include "client/cli/commands.h"
#include "client/cli/describe.h"
#include "client/cli/session.h"
#include "histone/access.h"

namespace histone::cli {
namespace {

void DeclareBinding(Flags& flags, client::RoleBinding& binding) {
  binding.scope = "*";
  flags.Positional("CALLER", "cert:NAME or jwt:SUBJECT, as `histone whoami` shows",
                   Into(binding.caller));
  flags.Positional(
      "ROLE", "Such as ingest, access-control, download, passport, backup, operator or auditor",
      LoweredInto(binding.role));
  flags.Option("--scope", "PATTERN",
               "A key name or dataset:ID, which may end in * (default: *, all keys and datasets)",
               Into(binding.scope));
}

class Bind : public Command {
  void Declare(Flags& flags) override {
    DeclareBinding(flags, binding_);
    flags.Examples({"histone role bind cert:download.example.org download --scope 'archive/*'",
                    "histone role bind cert:dac.example.org access-control --scope dataset:EGAD01",
                    "histone role bind jwt:system:serviceaccount:archive:audit auditor"});
  }

  Status Run(Session& session) override {
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    ASSIGN_OR_RETURN(const client::RoleBinding bound, client::CreateRoleBinding(server, binding_));
    if (bound.caller.ends_with('*')) {
      session.Warn(
          "a * in a caller's name is no pattern, so this binding matches only that very name; bind "
          "each caller");
    }
    return session.Confirm(Describe(bound));
  }

  client::RoleBinding binding_;
};

class Unbind : public Command {
  void Declare(Flags& flags) override {
    DeclareBinding(flags, binding_);
    flags.Examples({"histone role unbind cert:download.example.org download --scope 'archive/*'"});
  }

  Status Run(Session& session) override {
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    RETURN_IF_ERROR(client::DeleteRoleBinding(server, binding_));
    return session.Confirm(Describe(binding_));
  }

  client::RoleBinding binding_;
};

class ListRoles : public Command {
  void Declare(Flags& flags) override { flags.Examples({"histone role list"}); }

  Status Run(Session& session) override {
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    ASSIGN_OR_RETURN(const auto bindings, client::ListRoleBindings(server));
    return session.Report(Record{{"bindings", Describe(bindings)}});
  }
};

class WhoAmI : public Command {
  void Declare(Flags& flags) override {
    flags.Examples({"histone whoami", "histone whoami --token-file token.jwt"});
  }

  Status Run(Session& session) override {
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    ASSIGN_OR_RETURN(const client::Caller caller, client::GetCaller(server));
    return session.Report(
        Record{{"caller", caller.identity}, {"bindings", Describe(caller.bindings)}});
  }
};

}  // namespace

void AddRoleCommands(Group root) {
  Group role = root.AddGroup("role", "Say which callers may do what");
  role.flags().Examples(
      {"histone role bind cert:download.example.org download", "histone role list"});
  role.Add<Bind>("bind", "Give a caller a role");
  role.Add<Unbind>("unbind", "Take a role away");
  role.Add<ListRoles>("list", "List who has which role");
  root.Add<WhoAmI>("whoami", "Show your identity and roles as the server sees them");
}

}  // namespace histone::cli

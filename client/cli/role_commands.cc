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

Status Bind(Flags& flags, Session& session) {
  client::RoleBinding binding;
  DeclareBinding(flags, binding);
  flags.Examples({"histone role bind cert:download.example.org download --scope 'archive/*'",
                  "histone role bind cert:dac.example.org access-control --scope dataset:EGAD01",
                  "histone role bind jwt:system:serviceaccount:archive:audit auditor"});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(const client::RoleBinding bound, client::CreateRoleBinding(server, binding));
  if (bound.caller.ends_with('*')) {
    session.Warn(
        "a * in a caller's name is no pattern, so this binding matches only that very name; bind "
        "each caller");
  }
  return session.Confirm(Describe(bound));
}

Status Unbind(Flags& flags, Session& session) {
  client::RoleBinding binding;
  DeclareBinding(flags, binding);
  flags.Examples({"histone role unbind cert:download.example.org download --scope 'archive/*'"});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  RETURN_IF_ERROR(client::DeleteRoleBinding(server, binding));
  return session.Confirm(Describe(binding));
}

Status ListRoles(Flags& flags, Session& session) {
  flags.Examples({"histone role list"});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(const auto bindings, client::ListRoleBindings(server));
  return session.Report(Record{{"bindings", Describe(bindings)}});
}

Status WhoAmI(Flags& flags, Session& session) {
  flags.Examples({"histone whoami", "histone whoami --token-file token.jwt"});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(const client::Caller caller, client::GetCaller(server));
  return session.Report(
      Record{{"caller", caller.identity}, {"bindings", Describe(caller.bindings)}});
}

}  // namespace

void AddRoleCommands(Group root) {
  Group role =
      root.AddGroup("role", "Say which callers may do what",
                    {"histone role bind cert:download.example.org download", "histone role list"});
  role.Add("bind", "Give a caller a role", Bind);
  role.Add("unbind", "Take a role away", Unbind);
  role.Add("list", "List who has which role", ListRoles);
  root.Add("whoami", "Show your identity and roles as the server sees them", WhoAmI);
}

}  // namespace histone::cli

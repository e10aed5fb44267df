#include <unistd.h>

#include "base/text.h"
#include "client/cli/commands.h"
#include "client/cli/describe.h"
#include "client/cli/long_report.h"
#include "client/cli/shared_flags.h"
#include "crypto/secret_file.h"
#include "histone/access.h"
#include "histone/passports.h"

namespace histone::cli {
namespace {

Status AddGrant(Flags& flags, Session& session) {
  std::string key;
  std::string dataset;
  std::string recipient_flag;
  std::string to_key;
  std::optional<Time> expire_time;
  client::CreateGrantOptions options;
  flags.Option("--dataset", "D", "The dataset that holds the files", Into(dataset));
  flags.Option("--key", "NAME", "In place of --dataset: all files that this key opens", Into(key));
  flags.Option("-r,--recipient", "PUB", "The public key that may receive them",
               Into(recipient_flag));
  flags.Option("--to-key", "NAME", "In place of -r: the stored key that they may move to",
               Into(to_key));
  flags.Option("--expires", "TIME",
               "A length such as 90d, a date (00:00 UTC) or an RFC 3339 time; needed with -r",
               Into(expire_time, ParseFutureTime));
  flags.Option("--person", "USER", "Whose key it is; each audit record of its use names them",
               Into(options.person));
  flags.Option("--label", "TEXT", "A note on the recipient, such as their institute",
               Into(options.label));
  flags.Option("--reference", "TEXT", "Why, such as an application number",
               Into(options.reference));
  flags.Examples(
      {"histone grant add --dataset EGAD01 -r reader.pub --person ada@example.org --expires 90d",
       "histone grant add --key inbox --to-key archive",
       "histone grant add --key archive -r reader.pub --expires 2030-01-31 --reference DAC-17"});
  RETURN_IF_ERROR(flags.Parse());

  if (key.empty() == dataset.empty()) return UsageError("give either --dataset or --key");
  if (recipient_flag.empty() == to_key.empty())
    return UsageError("give either --recipient or --to-key");
  if (to_key.empty() && !expire_time) return UsageError("--expires is required with --recipient");
  ASSIGN_OR_RETURN(const auto recipient, LoadPublicKeyIfGiven(recipient_flag));
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(
      const client::Grant grant,
      !recipient    ? client::CreateGrantToKey(server, {key, dataset, to_key, expire_time}, options)
      : key.empty() ? client::CreateDatasetGrant(server, dataset, *recipient, *expire_time, options)
                    : client::CreateGrant(server, key, *recipient, *expire_time, options));
  return session.Confirm(Describe(grant));
}

StatusOr<crypto::Secret> ReadToken(const std::string& path) {
  // Hundreds of visas, each of several KiB.
  constexpr size_t kLargest = 8 * kMiB;
  if (IsStandardStream(path)) {
    return crypto::ReadSecretFile(File(dup(STDIN_FILENO), "stdin"), kLargest);
  }
  // The argument is not repeated, in case it is the token itself.
  if (std::error_code ignored; !std::filesystem::exists(path, ignored)) {
    return Error(Reason::kIo,
                 "the token's file cannot be found; give the name of a file, or - and pipe the "
                 "token in");
  }
  return crypto::ReadSecretFile(path, kLargest);
}

Status FromPassport(Flags& flags, Session& session) {
  std::string recipient_flag;
  std::string passport_path;
  std::string access_token_path;
  client::PassportOptions options;
  flags.Option("-r,--recipient", "PUB", "The user's public key", Into(recipient_flag),
               Count::kRequired);
  flags.Option("--passport-file", "FILE", "A Passport JWT; - is stdin", Into(passport_path));
  flags.Option("--access-token-file", "FILE",
               "Or an access token, for the server to take to its broker; - is stdin",
               Into(access_token_path));
  flags.Option("--broker", "ISS", "The access token's issuer, if the server cannot tell",
               Into(options.broker));
  flags.Option("--dataset", "D", "Only this dataset (default: all); may be repeated",
               Into(options.datasets), Count::kAny);
  flags.Option("--for", "TIME", "How long the grants last, such as 10m (default and at most: 1h)",
               Into(options.lifetime, ParseDuration));
  flags.Examples({"histone grant from-passport -r user.pub --passport-file passport.jwt",
                  "histone grant from-passport -r user.pub --access-token-file - --for 10m"});
  RETURN_IF_ERROR(flags.Parse());

  if (passport_path.empty() == access_token_path.empty()) {
    return UsageError("give either --passport-file or --access-token-file");
  }
  ASSIGN_OR_RETURN(const client::PublicKey recipient, LoadPublicKey(recipient_flag));
  const bool is_jwt = !passport_path.empty();
  ASSIGN_OR_RETURN(const crypto::Secret token,
                   ReadToken(is_jwt ? passport_path : access_token_path));
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(
      const client::PassportGrants made,
      client::CreateGrantsFromPassport(
          server, recipient, is_jwt ? client::Proof::kPassportJwt : client::Proof::kAccessToken,
          AsText(token.Expose()), options));
  Record report{{"user", Describe(made.user)}, {"grants", Describe(made.grants)}};
  if (session.json()) report.emplace_back("ignored_visas", Describe(made.ignored_visas));
  RETURN_IF_ERROR(session.Confirm(report));
  for (const client::IgnoredVisa& visa : made.ignored_visas) {
    session.Note(fmt::format("ignored visa {} ({} {} from {}): {} [{}]", visa.position,
                             Quoted(visa.type), Quoted(visa.value), Quoted(visa.issuer),
                             visa.message, visa.reason));
  }
  if (!made.grants.empty()) return OkStatus();
  return Error(Reason::kNoGrant, "no grant was made: {}",
               made.ignored_visas.empty()
                   ? "the Passport has no visa for a dataset; the user must apply for one"
                   : "no visa that counts names a dataset; see why each was ignored");
}

Status ListGrants(Flags& flags, Session& session) {
  std::string recipient;
  client::ListGrantsOptions options;
  flags.Option("--key", "NAME", "Only grants on this key", Into(options.key));
  flags.Option("--dataset", "D", "Only grants on this dataset", Into(options.dataset));
  flags.Option("-r,--recipient", "PUB", "Only grants to this public key", Into(recipient));
  flags.Option("--to-key", "NAME", "Only grants to this stored key", Into(options.to_key));
  flags.Option("--reference", "TEXT", "Only grants with this reference", Into(options.reference));
  flags.Switch("--all", "Also expired and revoked grants", options.include_ended);
  flags.Examples(
      {"histone grant list --key archive", "histone grant list --reference DAC-17 --all"});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(options.recipient, LoadPublicKeyIfGiven(recipient));
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  LongReport table(session, "grants");
  RETURN_IF_ERROR(client::ListGrants(
      server, options, [&](const client::Grant& grant) { return table.AddRow(Describe(grant)); }));
  return table.Finish({});
}

Status Revoke(Flags& flags, Session& session) {
  std::string id;
  std::string recipient;
  client::RevokeMatchingGrantsOptions options;
  flags.Positional("ID", "The one grant to revoke", Into(id), Count::kOptional);
  flags.Option("--reference", "TEXT", "In place of ID: the grants with this reference",
               Into(options.reference));
  flags.Option("-r,--recipient", "PUB", "Only grants to this public key", Into(recipient));
  flags.Option("--to-key", "NAME", "Only grants to this stored key", Into(options.to_key));
  flags.Option("--key", "NAME", "Only grants on this key", Into(options.key));
  flags.Option("--dataset", "D", "Only grants on this dataset", Into(options.dataset));
  flags.Examples({"histone grant revoke \"$id\"", "histone grant revoke --reference DAC-17",
                  "histone grant revoke --dataset EGAD01 --recipient reader.pub"});
  RETURN_IF_ERROR(flags.Parse());

  const bool has_subject = !options.key.empty() || !options.dataset.empty();
  const bool has_recipient = !recipient.empty() || !options.to_key.empty();
  const bool has_filter = has_subject || has_recipient || !options.reference.empty();
  const bool is_narrow = !options.reference.empty() || (has_subject && has_recipient);
  if (id.empty() ? !is_narrow : has_filter) {
    return UsageError(
        "give either a grant's ID, or --reference, or --recipient with --key or --dataset; "
        "--to-key can stand for --recipient");
  }
  ASSIGN_OR_RETURN(options.recipient, LoadPublicKeyIfGiven(recipient));
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(
      const client::RevokedGrants revoked,
      id.empty() ? client::RevokeMatchingGrants(server, options) : client::RevokeGrant(server, id));
  if (session.json() || !session.quiet()) {
    LongReport table(session, "grants");
    for (const client::Grant& grant : revoked) RETURN_IF_ERROR(table.AddRow(Describe(grant)));
    const Record more{{"still_covering", Describe(revoked.still_covering)}};
    RETURN_IF_ERROR(table.Finish(session.json() ? more : Record()));
  }
  for (const client::Grant& other : revoked.still_covering) {
    const bool on_key = other.dataset.empty();
    session.Warn(fmt::format(
        "the recipient still gets some of these files through a grant on {} {}; end that with "
        "`histone grant revoke {}`",
        on_key ? "key" : "dataset", Quoted(on_key ? other.key : other.dataset), other.id));
  }
  return OkStatus();
}

Status PruneGrants(Flags& flags, Session& session) {
  Time before;
  flags.Option("--before", "TIME",
               "Those that ended before this date (00:00 UTC), RFC 3339 time, or length ago",
               Into(before, ParsePastTime), Count::kRequired);
  flags.Examples(
      {"histone grant list --all --json > grants.json", "histone grant prune --before 365d"});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(const uint64_t count, client::PruneGrants(server, before));
  return session.Confirm(Record{{"pruned_count", count}});
}

}  // namespace

void AddGrantCommands(Group root) {
  Group grant =
      root.AddGroup("grant", "Say who may receive a dataset's files, or a key's",
                    {"histone grant add --dataset EGAD01 --recipient reader.pub --expires 90d",
                     "histone grant list"});
  grant.Add("add", "Let a recipient receive files, or renew its grant", AddGrant);
  grant.Add("from-passport", "Make short grants from a GA4GH Passport's visas", FromPassport);
  grant.Add("list", "List the grants", ListGrants);
  grant.Add("revoke", "End grants; files already issued stay readable", Revoke);
  grant.Add("prune", "Delete grants that have expired or were revoked", PruneGrants);
}

}  // namespace histone::cli

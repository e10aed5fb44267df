#include "client/cli/commands.h"
#include "client/cli/outcome_report.h"
#include "client/cli/secret_key_flags.h"
#include "client/cli/shared_flags.h"
#include "formats/text_file.h"
#include "histone/download.h"

namespace histone::cli {
namespace {

struct LoginArguments {
  bool any() const { return !(gateway + dataset + token_path + recipient).empty(); }

  std::string gateway;
  std::string dataset;
  std::string token_path;
  std::string recipient;
};

// An error does not repeat `path`, which may be a link or a token given by mistake.
StatusOr<std::vector<std::string>> LinesOfFlag(Session& session, std::string_view flag,
                                               const std::string& path) {
  constexpr size_t kLargest = 256 * kMiB;
  std::error_code error;
  if (!IsStandardStream(path) && !std::filesystem::exists(path, error)) {
    return UsageError(fmt::format("{} names no file; give a file's name, or - for stdin", flag));
  }
  ASSIGN_OR_RETURN(client::Source* const source, session.OpenInput(path, Content::kPublicText));
  ASSIGN_OR_RETURN(const Bytes saved, ReadUpTo(*source, kLargest + 1));
  if (saved.size() > kLargest) {
    return UsageError(fmt::format("the file of {} has over {} bytes", flag, kLargest));
  }
  ASSIGN_OR_RETURN(const crypto::Secret text, formats::ParseTextFile(saved, flag));
  const std::vector<std::string_view> lines = formats::NonBlankLines(AsText(text.Expose()));
  if (lines.empty()) return UsageError(fmt::format("the file of {} is empty", flag));
  return std::vector<std::string>(lines.begin(), lines.end());
}

StatusOr<client::GatewayDataset> LoadLogin(Session& session, const LoginArguments& login,
                                           const std::optional<client::SecretKey>& key) {
  if (login.gateway.empty() || login.dataset.empty() || login.token_path.empty()) {
    return UsageError("--gateway, --dataset and --login-file go together");
  }
  if (login.recipient.empty() != key.has_value()) {
    return UsageError("give either -r, to keep the files encrypted, or --sk");
  }
  ASSIGN_OR_RETURN(client::PublicKey recipient,
                   key ? key->public_key() : LoadPublicKey(login.recipient));
  ASSIGN_OR_RETURN(const auto lines, LinesOfFlag(session, "--login-file", login.token_path));
  if (lines.size() > 1) return UsageError("the file of --login-file must hold only the token");
  return client::GatewayDataset{login.gateway, login.dataset, lines.front(), std::move(recipient)};
}

}  // namespace

Status Download(Flags& flags, Session& session) {
  client::DownloadOptions options;
  std::string list;
  LoginArguments login;
  flags.Positional("URL", "Links from the archive", Into(options.links), Count::kAny);
  flags.Option("--links", "FILE", "One link on each line, unseen by other users; - is stdin",
               Into(list));
  flags.Option("--output-dir", "DIR", "The folder for the files", Into(options.folder),
               Count::kRequired);
  SecretKeyFlags secret_key(flags, "Decrypt with this secret key, and keep only the plaintext");
  flags.Option("--gateway", "URL", "In place of links: the gateway to log in at",
               Into(login.gateway));
  flags.Option("--dataset", "D", "The dataset to fetch from it", Into(login.dataset));
  flags.Option("--login-file", "FILE", "Your Passport or access token for it; - is stdin",
               Into(login.token_path));
  flags.Option("-r,--recipient", "PUB", "Your public key, if you log in without --sk",
               Into(login.recipient));
  flags.Examples({"histone download --links links.txt --sk my.sec --output-dir data/",
                  "histone download --gateway https://download.example.org --dataset EGAD01 "
                  "--login-file passport.jwt -r my.pub --output-dir data/"});
  RETURN_IF_ERROR(flags.Parse());

  if (login.any() == (!options.links.empty() || !list.empty())) {
    return UsageError("give either links, or --gateway with --dataset and --login-file");
  }
  if (!std::ranges::all_of(options.links, client::IsUrl)) {
    return UsageError("an argument is not a link; give a file of links as --links FILE");
  }
  ASSIGN_OR_RETURN(const auto key, secret_key.Load(session));
  if (login.any()) {
    ASSIGN_OR_RETURN(options.dataset, LoadLogin(session, login, key));
  } else if (!list.empty()) {
    ASSIGN_OR_RETURN(const auto links, LinesOfFlag(session, "--links", list));
    options.links.insert(options.links.end(), links.begin(), links.end());
  }
  options.replace = session.force();
  if (session.connections() != client::kAutomaticConnections) {
    options.connections = session.connections();
  }
  session.GoWithoutServer(key);
  ASSIGN_OR_RETURN(const client::Client own, session.Connect());
  OutcomeReport report(session, "downloaded");
  return report.Finish(client::Download(own, options, report.Taker()));
}

}  // namespace histone::cli

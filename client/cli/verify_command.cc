#include <unistd.h>

#include <atomic>
#include <future>
#include <map>
#include <thread>

#include "base/text.h"
#include "client/cli/commands.h"
#include "client/cli/describe.h"
#include "client/cli/failures.h"
#include "client/cli/shared_flags.h"
#include "histone/verify.h"

namespace histone::cli {
namespace {

using Outcome = StatusOr<client::VerifyResult>;

constexpr size_t kFilesAtOnce = 4;

// People have no use for headers in hex, so only JSON has them.
Record DescribeVerified(const std::string& file, const client::VerifyResult& result, bool json) {
  Record record = Join({{"file", WithoutUrlSecrets(file)}}, Describe(result.info));
  record = Join(std::move(record), {{"key_hash", result.info.key.public_key},
                                    {"header", json ? result.header : Bytes()},
                                    {"body_size", result.body_size},
                                    {"plaintext_size", result.plaintext_size},
                                    {"hidden_size", result.hidden_size}});
  std::erase_if(record, [](const auto& field) { return field.first == "public_key"; });
  record = Join(std::move(record), Describe(result.checksums));
  if (json || result.content_is_encrypted)
    record.emplace_back("content_is_encrypted", result.content_is_encrypted);
  if (result.rewrapped_header.empty()) return record;
  return Join(std::move(record), {{"rewrapped_header", json ? result.rewrapped_header : Bytes()},
                                  {"rewrapped_keys", Describe(result.rewrapped_keys)}});
}

void WarnIfEncryptedTwice(Session& session, const std::string& file,
                          const client::VerifyResult& result) {
  if (!result.content_is_encrypted) return;
  session.Warn(fmt::format("the content of {} is itself an encrypted file; was it encrypted twice?",
                           Quoted(file)));
}

// Reports each file as soon as it and those before it are done.
Status ShowInOrder(Session& session, const std::vector<std::string>& files,
                   std::vector<std::promise<Outcome>>& outcomes) {
  std::map<std::string, size_t> first_with_fingerprint;
  size_t failed = 0;
  for (size_t i = 0; i < files.size(); ++i) {
    const Outcome outcome = outcomes[i].get_future().get();
    if (const Status& error = outcome.status(); !error.ok()) {
      ++failed;
      if (session.json()) RETURN_IF_ERROR(session.Report(DescribeFailure(files[i], error)));
      if (StopsEveryFile(error)) return error;
      if (!session.json()) session.Fail(InContext(error, WithoutUrlSecrets(files[i])), "");
      continue;
    }
    WarnIfEncryptedTwice(session, files[i], *outcome);
    for (const Bytes& fingerprint : outcome->info.fingerprints) {
      const size_t first =
          first_with_fingerprint.try_emplace(ToString(fingerprint), i).first->second;
      if (first == i) continue;
      session.Warn(fmt::format("{} has the same data key as {}; whoever can read one can read both",
                               Quoted(files[i]), Quoted(files[first])));
      break;
    }
    if (!session.json() && i > failed) RETURN_IF_ERROR(Print(STDOUT_FILENO, "\n"));
    RETURN_IF_ERROR(session.Report(DescribeVerified(files[i], *outcome, session.json())));
  }
  return SomeFailed(failed, files.size());
}

struct VerifyArguments {
  std::vector<std::string> files;
  std::string header_out;
  std::string body_out;
  OpenFlags open_flags;
  client::VerifyOptions options;
};

bool Expects(const client::VerifyOptions& options) {
  return std::ranges::any_of(
      kDigests, [&](const DigestKind& kind) { return !(options.expected.*kind.field).empty(); });
}

// A stored body that is compared with its record, and with nothing else, has had a check.
Status RecordAsCheck(const VerifyArguments& args, Session& session, const Status& read) {
  const client::VerifyOptions& options = args.options;
  const client::CheckResult result = client::CheckResultOf(read);
  if (result == client::CheckResult::kNone || Expects(options) || options.digests ||
      !options.open.format.empty() || !options.register_id.empty()) {
    return OkStatus();
  }
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  const Status recorded = client::RecordCheck(server, options.open.file_id, result);
  // Others may verify a file too, and so may one be verified that has nothing to be compared with.
  if (HasReason(recorded, Reason::kNotAllowed) || HasReason(recorded, Reason::kNotWhole))
    return OkStatus();
  return InContext(recorded, "recording the check");
}

Status CheckUsage(const VerifyArguments& args, const ReaderFlags& readers) {
  const bool registers = !args.options.register_id.empty();
  if (args.header_out.empty() && !registers && !readers.empty()) {
    return UsageError(
        "--recipient and --to-key need --header-out; --to-key also goes with --register");
  }
  if (!registers && !args.options.datasets.empty()) return UsageError("--dataset needs --register");
  if (args.files.size() > 1 && (registers || !args.open_flags.file_id().empty())) {
    return UsageError("--register and --file-id are for one file only");
  }
  if (args.files.size() > 1 && (Expects(args.options) || !args.open_flags.header_path().empty() ||
                                !args.header_out.empty() || !args.body_out.empty())) {
    return UsageError(
        "--header, --header-out, --body-out and the --expect options are for one file only");
  }
  if (std::ranges::count(args.files, "-") > 1) return UsageError("stdin can be read only once");
  if (IsSameFile(args.header_out, args.files.front())) {
    return UsageError("--header-out would replace the file with its header; name another");
  }
  if (IsSameFile(args.body_out, args.files.front()) ||
      IsSameFile(args.body_out, args.open_flags.header_path())) {
    return UsageError("--body-out would replace the input and lose its header; name another");
  }
  return OkStatus();
}

Outcome VerifyOne(const VerifyArguments& args, Session& session, const std::string& file,
                  client::Sink*& header_sink) {
  ASSIGN_OR_RETURN(const client::Input input, args.open_flags.Open(session, file));
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  client::VerifyOptions options = args.options;
  if (!args.body_out.empty()) {
    ASSIGN_OR_RETURN(options.body_out, session.OpenOutput(args.body_out, Content::kEncrypted,
                                                          client::IfExists::kAcceptIdentical));
  }
  // After the body, so that it is committed last: no two headers are alike, so one that a failed
  // run left would stop the next.
  if (!args.header_out.empty()) {
    ASSIGN_OR_RETURN(header_sink, session.OpenOutput(args.header_out, Content::kEncrypted));
  }
  return client::Verify(server, input, options);
}

Status RunOne(const VerifyArguments& args, Session& session, std::string file) {
  client::Sink* header_sink = nullptr;
  const Outcome outcome = VerifyOne(args, session, file, header_sink);
  if (args.open_flags.TakesStoredBody(session, file)) {
    RETURN_IF_ERROR(RecordAsCheck(args, session, outcome.status()));
    file = args.open_flags.file_id();
  }
  if (!outcome.ok()) {
    if (session.json() && !IsUsageError(outcome.status()) && args.header_out != "-") {
      RETURN_IF_ERROR(session.Report(DescribeFailure(file, outcome.status())));
    }
    return outcome.status();
  }
  WarnIfEncryptedTwice(session, file, *outcome);
  if (header_sink != nullptr) RETURN_IF_ERROR(Write(*header_sink, outcome->rewrapped_header));
  Record report = DescribeVerified(file, *outcome, session.json());
  if (!args.options.register_id.empty()) {
    report.emplace_back("already_registered", outcome->already_registered);
  }
  if (!args.open_flags.file_id().empty()) {
    report.emplace_back("matched", outcome->matched);
    if (outcome->matched.empty() && args.options.register_id.empty()) {
      session.Warn(fmt::format(
          "{} has no registered size or checksum, so a body that lost whole segments may pass",
          Quoted(args.open_flags.file_id())));
    }
  }
  const Status stored = session.Commit(report);
  RETURN_IF_ERROR(
      args.options.register_id.empty()
          ? stored
          : InContext(stored, "the file is registered, but run this again for its outputs"));
  return session.json() ? OkStatus() : session.Report(report);
}

// Opens the file itself, since the session would keep every one open to the end.
Outcome VerifyOneOfMany(const VerifyArguments& args, const Session& session,
                        const client::Client& server, const std::string& file) {
  ASSIGN_OR_RETURN(const auto source, session.OpenSource(file));
  return client::Verify(server, *source, args.options);
}

Status RunMany(const VerifyArguments& args, Session& session) {
  ASSIGN_OR_RETURN(const client::Client connected, session.Connect());
  // One bar cannot show several files; their reports show the progress.
  const client::Client server = connected.WithProgress(nullptr);
  std::vector<std::promise<Outcome>> outcomes(args.files.size());
  std::atomic<size_t> next = 0;
  const auto work = [&] {
    for (size_t i = next++; i < outcomes.size(); i = next++) {
      outcomes[i].set_value(VerifyOneOfMany(args, session, server, args.files[i]));
    }
  };
  std::array<std::jthread, kFilesAtOnce> workers;
  for (std::jthread& worker : workers) worker = std::jthread(work);
  const Status status = ShowInOrder(session, args.files, outcomes);
  next = outcomes.size();  // If that stopped early, no more files are begun.
  return status;
}

}  // namespace

Status Verify(Flags& flags, Session& session) {
  VerifyArguments args{.open_flags = OpenFlags(flags)};
  flags.Positional("FILE",
                   "Encrypted files, or one body with --header or --file-id (default: stdin)",
                   Into(args.files), Count::kAny);
  flags.Option("--digest", "NAME",
               "file_sha256, body_sha256, plaintext_sha256, plaintext_md5, file_md5 or none; may "
               "be repeated (default: all but file_md5)",
               DigestInto(args.options.digests), Count::kAny);
  for (const DigestKind& kind : kDigests) {
    flags.Option(fmt::format("--expect-{}", kind.flag), "HEX",
                 fmt::format("Fail unless this is the {}", kind.name),
                 HexInto(args.options.expected.*kind.field, kind.size));
  }
  flags.Switch("--require-whole",
               "Fail if bytes are hidden, or if nothing shows that the file is complete",
               args.options.require_whole);
  ReaderFlags readers(flags);
  flags.Option("--header-out", "FILE", "If all is well, write a header for those readers here",
               Into(args.header_out));
  flags.Option("--body-out", "FILE", "If all is well, store here the very body that was checked",
               Into(args.body_out));
  flags.Option("--register", "ID",
               "If all is well, register the file; with --to-key, under that key",
               Into(args.options.register_id));
  flags.Option("--dataset", "D", "With --register: put it in this dataset; may be repeated",
               Into(args.options.datasets), Count::kAny);
  DeclareAllowEditList(flags, args.options.allow_edit_list);
  flags.Examples(
      {"histone verify --json inbox/*.c4gh",
       "histone verify --register EGAF01 --to-key archive --body-out EGAF01.body up.c4gh",
       "histone verify s3://inbox/up.c4gh --register EGAF01 --body-out s3://archive/EGAF01",
       "histone verify --file-id EGAF01 --bodies archive/",
       "histone verify --digest none --header reads.head reads.body",
       "histone verify --to-key archive --header-out reads.head reads.bam.c4gh"});
  RETURN_IF_ERROR(flags.Parse());

  if (args.files.empty()) {
    args.files.emplace_back(args.open_flags.TakesStoredBody(session, "") ? "" : "-");
  }
  RETURN_IF_ERROR(CheckUsage(args, readers));
  ASSIGN_OR_RETURN(args.options.open, args.open_flags.Options());
  if (!args.header_out.empty() || !readers.empty()) {
    ASSIGN_OR_RETURN(args.options.rewrap_to, readers.Load());
  }
  if (const auto& to = args.options.rewrap_to;
      to && !args.options.register_id.empty() && (!to->recipients.empty() || to->keys.size() > 1)) {
    return UsageError("--register takes one --to-key at most, and no --recipient");
  }
  return args.files.size() == 1 ? RunOne(args, session, args.files.front())
                                : RunMany(args, session);
}

}  // namespace histone::cli

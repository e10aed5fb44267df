#include <unistd.h>

#include <map>
#include <thread>

#include "base/mutex.h"
#include "base/text.h"
#include "client/cli/commands.h"
#include "client/cli/describe.h"
#include "client/cli/digest_flags.h"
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

// Hands files out to threads, and reports them in the order in which they were named.
class FileQueue {
 public:
  FileQueue(Session& session, const std::vector<std::string>& files)
      : session_(session), files_(files) {}

  std::optional<size_t> Take() {
    const MutexLock lock(mutex_);
    if (taken_ == files_.size() || !fatal_.ok()) return std::nullopt;
    return taken_++;
  }

  void Finish(size_t index, Outcome outcome) {
    const MutexLock lock(mutex_);
    waiting_.emplace(index, std::move(outcome));
    while (fatal_.ok() && waiting_.contains(shown_)) {
      fatal_ = Show(files_[shown_], waiting_.extract(shown_).mapped());
      ++shown_;
    }
  }

  Status Conclusion() {
    const MutexLock lock(mutex_);
    return fatal_.ok() ? SomeFailed(failed_, files_.size()) : fatal_;
  }

 private:
  Status Show(const std::string& file, const Outcome& outcome)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    if (!outcome.ok()) return ShowFailure(file, outcome.status());
    WarnIfEncryptedTwice(session_, file, *outcome);
    for (const Bytes& fingerprint : outcome->info.fingerprints) {
      const size_t first = first_with_.try_emplace(ToString(fingerprint), shown_).first->second;
      if (first == shown_) continue;
      session_.Warn(
          fmt::format("{} has the same data key as {}; whoever can read one can read both",
                      Quoted(file), Quoted(files_[first])));
      break;
    }
    if (!session_.json() && shown_ > failed_) RETURN_IF_ERROR(Print(STDOUT_FILENO, "\n"));
    return session_.Report(DescribeVerified(file, *outcome, session_.json()));
  }

  Status ShowFailure(const std::string& file, const Status& error)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    ++failed_;
    if (session_.json()) RETURN_IF_ERROR(session_.Report(DescribeFailure(file, error)));
    if (StopsEveryFile(error)) return error;
    if (!session_.json()) session_.Fail(InContext(error, WithoutUrlSecrets(file)), "");
    return OkStatus();
  }

  Session& session_;
  const std::vector<std::string>& files_;
  Mutex mutex_;
  size_t taken_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t shown_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t failed_ ABSL_GUARDED_BY(mutex_) = 0;
  Status fatal_ ABSL_GUARDED_BY(mutex_);
  std::map<size_t, Outcome> waiting_ ABSL_GUARDED_BY(mutex_);
  // The first file with each fingerprint.
  std::map<std::string, size_t> first_with_ ABSL_GUARDED_BY(mutex_);
};

class Verify : public Command {
  void Declare(Flags& flags) override {
    flags.Positional("FILE",
                     "Encrypted files, or one body with --header or --file-id (default: stdin)",
                     Into(files_), Count::kAny);
    open_.Declare(flags);
    flags.Option("--digest", "NAME",
                 "file_sha256, body_sha256, plaintext_sha256, plaintext_md5, file_md5 or none; may "
                 "be repeated (default: all but file_md5)",
                 DigestInto(options_.digests), Count::kAny);
    for (const DigestKind& kind : kDigests) {
      flags.Option(fmt::format("--expect-{}", kind.flag), "HEX",
                   fmt::format("Fail unless this is the {}", kind.name),
                   HexInto(options_.expected.*kind.field, kind.size));
    }
    flags.Switch("--require-whole",
                 "Fail if bytes are hidden, or if nothing shows that the file is complete",
                 options_.require_whole);
    readers_.Declare(flags);
    flags.Option("--header-out", "FILE", "If all is well, write a header for those readers here",
                 Into(header_out_));
    flags.Option("--body-out", "FILE", "If all is well, store here the very body that was checked",
                 Into(body_out_));
    flags.Option("--register", "ID",
                 "If all is well, register the file; with --to-key, under that key",
                 Into(options_.register_id));
    flags.Option("--dataset", "D", "With --register: put it in this dataset; may be repeated",
                 Into(options_.datasets), Count::kAny);
    DeclareAllowEditList(flags, options_.allow_edit_list);
    flags.Examples(
        {"histone verify --json inbox/*.c4gh",
         "histone verify --register EGAF01 --to-key archive --body-out EGAF01.body up.c4gh",
         "histone verify s3://inbox/up.c4gh --register EGAF01 --body-out s3://archive/EGAF01",
         "histone verify --file-id EGAF01 reads.body",
         "histone verify --digest none --header reads.head reads.body",
         "histone verify --to-key archive --header-out reads.head reads.bam.c4gh"});
  }

  Status Run(Session& session) override {
    if (files_.empty()) files_.emplace_back("-");
    RETURN_IF_ERROR(CheckUsage());
    ASSIGN_OR_RETURN(options_.open, open_.Options());
    if (!header_out_.empty() || !readers_.empty()) {
      ASSIGN_OR_RETURN(options_.rewrap_to, readers_.Load());
    }
    if (const auto& to = options_.rewrap_to;
        to && !options_.register_id.empty() && (!to->recipients.empty() || to->keys.size() > 1)) {
      return UsageError("--register takes one --to-key at most, and no --recipient");
    }
    return files_.size() == 1 ? RunOne(session, files_.front()) : RunMany(session);
  }

  Status CheckUsage() const {
    const bool registers = !options_.register_id.empty();
    if (header_out_.empty() && !registers && !readers_.empty()) {
      return UsageError(
          "--recipient and --to-key need --header-out; --to-key also goes with --register");
    }
    if (!registers && !options_.datasets.empty()) return UsageError("--dataset needs --register");
    if (files_.size() > 1 && (registers || !open_.file_id().empty())) {
      return UsageError("--register and --file-id are for one file only");
    }
    const bool expects = std::ranges::any_of(
        kDigests, [&](const DigestKind& kind) { return !(options_.expected.*kind.field).empty(); });
    if (files_.size() > 1 &&
        (expects || !open_.header_path().empty() || !header_out_.empty() || !body_out_.empty())) {
      return UsageError(
          "--header, --header-out, --body-out and the --expect options are for one file only");
    }
    if (std::ranges::count(files_, "-") > 1) return UsageError("stdin can be read only once");
    if (IsSameFile(header_out_, files_.front())) {
      return UsageError("--header-out would replace the file with its header; name another");
    }
    if (IsSameFile(body_out_, files_.front()) || IsSameFile(body_out_, open_.header_path())) {
      return UsageError("--body-out would replace the input and lose its header; name another");
    }
    return OkStatus();
  }

  Outcome VerifyOne(Session& session, const std::string& file, client::Sink*& header_sink) const {
    ASSIGN_OR_RETURN(const client::Input input, open_.Open(session, file));
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    client::VerifyOptions options = options_;
    if (!body_out_.empty()) {
      ASSIGN_OR_RETURN(options.body_out, session.OpenOutput(body_out_, Content::kEncrypted,
                                                            client::IfExists::kAcceptIdentical));
    }
    // After the body, so that it is committed last: no two headers are alike, so one that a failed
    // run left would stop the next.
    if (!header_out_.empty()) {
      ASSIGN_OR_RETURN(header_sink, session.OpenOutput(header_out_, Content::kEncrypted));
    }
    return client::Verify(server, input, options);
  }

  Status RunOne(Session& session, const std::string& file) const {
    client::Sink* header_sink = nullptr;
    const Outcome outcome = VerifyOne(session, file, header_sink);
    if (!outcome.ok()) {
      if (session.json() && !IsUsageError(outcome.status()) && header_out_ != "-") {
        RETURN_IF_ERROR(session.Report(DescribeFailure(file, outcome.status())));
      }
      return outcome.status();
    }
    WarnIfEncryptedTwice(session, file, *outcome);
    if (header_sink != nullptr) RETURN_IF_ERROR(Write(*header_sink, outcome->rewrapped_header));
    Record report = DescribeVerified(file, *outcome, session.json());
    if (!options_.register_id.empty()) {
      report.emplace_back("already_registered", outcome->already_registered);
    }
    if (!open_.file_id().empty()) {
      report.emplace_back("matched", outcome->matched);
      if (outcome->matched.empty() && options_.register_id.empty()) {
        session.Warn(fmt::format(
            "{} has no registered size or checksum, so a body that lost whole segments may pass",
            Quoted(open_.file_id())));
      }
    }
    const Status stored = session.Commit(report);
    RETURN_IF_ERROR(
        options_.register_id.empty()
            ? stored
            : InContext(stored, "the file is registered, but run this again for its outputs"));
    return session.json() ? OkStatus() : session.Report(report);
  }

  // Opens the file itself, since the session would keep every one open to the end.
  Outcome VerifyOneOfMany(const Session& session, const client::Client& server,
                          const std::string& file) const {
    ASSIGN_OR_RETURN(const auto source, session.OpenSource(file));
    return client::Verify(server, *source, options_);
  }

  Status RunMany(Session& session) const {
    ASSIGN_OR_RETURN(const client::Client connected, session.Connect());
    // One bar cannot show several files; their reports show the progress.
    const client::Client server = connected.WithProgress(nullptr);
    FileQueue queue(session, files_);
    const auto work = [&] {
      while (const std::optional<size_t> index = queue.Take()) {
        queue.Finish(*index, VerifyOneOfMany(session, server, files_[*index]));
      }
    };
    std::array<std::jthread, kFilesAtOnce> workers;
    for (std::jthread& worker : workers) worker = std::jthread(work);
    for (std::jthread& worker : workers) worker.join();
    return queue.Conclusion();
  }

  std::vector<std::string> files_;
  std::string header_out_;
  std::string body_out_;
  OpenFlags open_;
  ReaderFlags readers_;
  client::VerifyOptions options_;
};

}  // namespace

void AddVerifyCommand(Group root) {
  root.Add<Verify>("verify", "Authenticate files and report their checksums, without plaintext");
}

}  // namespace histone::cli

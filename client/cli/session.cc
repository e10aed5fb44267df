#include "client/cli/session.h"

#include <sys/stat.h>
#include <unistd.h>

#include <condition_variable>
#include <mutex>

#include "base/text.h"
#include "client/cli/failures.h"
#include "client/cli/signals.h"
#include "client/cli/terminal.h"

namespace histone::cli {
namespace {

namespace fs = std::filesystem;

constexpr int kExitFailed = 1;
constexpr int kExitUsage = 2;
constexpr int kExitUnreachable = 3;

bool LeadsToStdout(const std::string& path) {
  if (IsStandardStream(path)) return true;
  struct stat named{};
  struct stat out{};
  return stat(path.c_str(), &named) == 0 && fstat(STDOUT_FILENO, &out) == 0 &&
         named.st_dev == out.st_dev && named.st_ino == out.st_ino && !S_ISCHR(named.st_mode);
}

Status StdinTwice() {
  return UsageError("only one input can come from stdin; name a file for the other");
}

Status OutputIsInput(const std::string& path) {
  return UsageError(
      fmt::format("the output goes into the input {}, which a redirection with > has already "
                  "emptied; write to another file, or use -o with --force",
                  Quoted(path)));
}

std::string PathOfInput(const std::string& path) {
  return IsStandardStream(path) ? "/dev/stdin" : path;
}

}  // namespace

void Session::Declare(Flags flags) {
  flags.Option("--server", "ADDR",
               "unix:PATH or HOST:PORT (default: $HISTONE_SERVER, or the default server's socket)",
               Into(client_options_.address));
  flags.Switch("--plaintext", "Use TCP without TLS", client_options_.plaintext);
  flags.Option("--tls-ca", "FILE", "CAs to trust (default: $HISTONE_TLS_CA, or the system's)",
               Into(client_options_.tls_ca));
  flags.Option("--tls-cert", "FILE", "A client certificate (default: $HISTONE_TLS_CERT)",
               Into(client_options_.tls_cert));
  flags.Option("--tls-key", "FILE", "Its private key (default: $HISTONE_TLS_KEY)",
               Into(client_options_.tls_key));
  flags.Option("--tls-server-name", "NAME",
               "The name in the server's certificate (default: $HISTONE_TLS_SERVER_NAME, or HOST)",
               Into(client_options_.tls_server_name));
  flags.Option("--token-file", "FILE",
               "A bearer token (default: $HISTONE_TOKEN_FILE, or the token in $HISTONE_TOKEN)",
               Into(client_options_.token_file));
  flags.Option("--on-behalf-of", "TEXT",
               "The end user, for the audit record (default: $HISTONE_ON_BEHALF_OF)",
               Into(client_options_.on_behalf_of));
  flags.Option("--bodies", "ROOT",
               "The folder, s3:// prefix or web address that holds registered files' bodies "
               "(default: $HISTONE_BODIES)",
               Into(bodies_));
  flags.Option("--connections", "N",
               "How many one file may use: to the server in `decrypt` (default: 2 to 4 for a large "
               "file over TCP), and to S3 or the web (default: 8)",
               [this](const std::string& text) -> Status {
                 ASSIGN_OR_RETURN(const uint64_t count, ParseNumber(text, 1, 16));
                 connections_ = static_cast<uint32_t>(count);
                 objects_ = client::ObjectStore({.connections = connections_});
                 return OkStatus();
               });
  flags.Option("--timeout", "TIME", "Give up after this long, such as 30s or 2h (default: never)",
               Into(timeout_, ParseDuration));
  flags.Switch("-f,--force", "Replace an output that exists", force_);
  flags.Switch("--json", "Report in JSON: on stdout, or on stderr if data goes to stdout", json_);
  flags.Switch("-q,--quiet", "Show no progress, warnings or confirmations", quiet_);
  flags.Option("--max-header-size", "BYTES", "For a server with this limit raised",
               Into(client_options_.max_header_size));
  flags.Option("--max-header-packets", "N", "For a server with this limit raised",
               Into(client_options_.max_header_packets));
}

bool Session::ShowsProgress() const { return !quiet_ && isatty(STDERR_FILENO) == 1; }

void Session::StartClock() {
  if (timeout_ == Duration::zero()) return;
  // Anything longer would overflow the clock.
  deadline_ = Now() + std::min<Duration>(timeout_, std::chrono::years(100));
  timer_ = std::jthread([this, deadline = *deadline_](const std::stop_token& finished) {
    std::mutex mutex;
    std::unique_lock lock(mutex);
    std::condition_variable_any().wait_until(lock, finished, deadline, [] { return false; });
    overdue_.request_stop();
  });
}

StatusOr<client::Client> Session::Connect() {
  if (client_) return *client_;
  StatusOr<client::Client> created = client::Client::Create(client_options_);
  if (HasReason(created.status(), Reason::kInvalidArgument)) {
    return UsageError(MessageOf(created.status()));
  }
  RETURN_IF_ERROR(created.status());
  Adopt(*std::move(created));
  return *client_;
}

void Session::GoWithoutServer(const std::optional<client::SecretKey>& key) {
  Adopt(key ? client::Client::WithoutServer(*key, client_options_)
            : client::Client::WithoutServer(client_options_));
}

void Session::Adopt(client::Client client) {
  client_ = std::move(client);
  if (deadline_) client_ = client_->WithDeadline(*deadline_);
  if (ShowsProgress()) {
    client_ = client_->WithProgress([this](const client::Progress& progress) {
      if (!output_on_terminal_) progress_bar_.Update(progress);
    });
  }
}

StatusOr<client::Source*> Session::OpenInput(const std::string& path, Content content) {
  const bool standard = IsStandardStream(path);
  if (standard && std::exchange(stdin_taken_, true)) return StdinTwice();
  if (standard && content == Content::kEncrypted && isatty(STDIN_FILENO) == 1) {
    return UsageError("name an encrypted file, or redirect one to stdin");
  }
  ASSIGN_OR_RETURN(std::unique_ptr<client::Source> source, OpenSource(path));
  input_paths_.push_back(PathOfInput(path));
  return inputs_.emplace_back(std::move(source)).get();
}

StatusOr<client::Root> Session::RootAt(const std::string& location) const {
  if (client::IsUrl(location)) AbortUploadsOnSignals();
  return client::Root::At(location, objects_, overdue_.get_token());
}

StatusOr<client::Root> Session::Bodies() const {
  if (has_bodies()) return RootAt(bodies_);
  return UsageError("say where the bodies are kept, with --bodies or HISTONE_BODIES");
}

StatusOr<client::RegisteredFile> Session::GetFile(const std::string& id) {
  if (!file_ || file_->id != id) {
    ASSIGN_OR_RETURN(const client::Client server, Connect());
    ASSIGN_OR_RETURN(file_, client::GetFile(server, id));
  }
  return file_.value_or(client::RegisteredFile());
}

StatusOr<client::Source*> Session::OpenBody(const client::RegisteredFile& file) {
  ASSIGN_OR_RETURN(const client::Root bodies, Bodies());
  RETURN_IF_ERROR(bodies.CheckIsThere());
  ASSIGN_OR_RETURN(std::string place, bodies.LocateBody(file));
  if (IsSameFile(place, "/dev/stdout")) return OutputIsInput(place);
  ASSIGN_OR_RETURN(std::unique_ptr<client::Source> body, bodies.OpenBody(file));
  input_paths_.push_back(place);
  body_paths_.push_back(std::move(place));
  return inputs_.emplace_back(std::move(body)).get();
}

StatusOr<std::unique_ptr<client::Source>> Session::OpenSource(const std::string& path) const {
  if (client::IsUrl(path)) return objects_.Open(path, overdue_.get_token());
  if (IsSameFile(PathOfInput(path), "/dev/stdout")) return OutputIsInput(PathOfInput(path));
  ASSIGN_OR_RETURN(client::FileSource source,
                   IsStandardStream(path)
                       ? client::FileSource::FromDescriptor(STDIN_FILENO, "stdin")
                       : client::FileSource::Open(path));
  return std::make_unique<client::FileSource>(std::move(source));
}

std::optional<uint64_t> Session::SizeOf(const std::string& path) const {
  if (client::IsUrl(path)) {
    const auto source = OpenSource(path);
    return source.ok() ? (*source)->size() : std::nullopt;
  }
  std::error_code error;
  const uint64_t size = fs::file_size(path, error);
  return error ? std::nullopt : std::optional(size);
}

StatusOr<std::optional<std::string>> Session::FirstExisting(
    const std::vector<std::string>& paths) const {
  Status forbidden;
  for (const std::string& path : paths) {
    if (!client::IsUrl(path)) {
      if (SizeOf(path)) return std::optional(path);
      continue;
    }
    const Status opened = OpenSource(path).status();
    if (opened.ok()) return std::optional(path);
    if (HasReason(opened, Reason::kNotAllowed)) {
      forbidden.Update(opened);
    } else if (!HasReason(opened, Reason::kNotFound)) {
      return opened;
    }
  }
  RETURN_IF_ERROR(forbidden);
  return std::nullopt;
}

Status Session::Protect(const std::string& path) {
  if (IsStandardStream(path) && std::exchange(stdin_taken_, true)) return StdinTwice();
  if (IsSameFile(PathOfInput(path), "/dev/stdout")) return OutputIsInput(PathOfInput(path));
  key_paths_.push_back(PathOfInput(path));
  return OkStatus();
}

void Session::CloseFiles() {
  text_report_.reset();
  outputs_.clear();
  uploads_.clear();
  inputs_.clear();
  input_paths_.clear();
  output_paths_.clear();
}

StatusOr<client::Sink*> Session::OpenOutput(const std::string& path, Content content,
                                            client::IfExists if_exists) {
  if (force_) if_exists = client::IfExists::kReplace;
  if ((LeadsToStdout(path) && std::exchange(stdout_taken_, true)) ||
      std::ranges::any_of(output_paths_, std::bind_front(IsSameFile, path))) {
    return UsageError("two outputs go to the same place; name a different file for each");
  }
  if (std::ranges::any_of(key_paths_, std::bind_front(IsSameFile, path))) {
    return UsageError(
        "the output would replace the secret key or its passphrase; name another file");
  }
  if (std::ranges::any_of(body_paths_, std::bind_front(IsSameFile, path))) {
    return UsageError("the output would replace a registered file's body; name another file");
  }
  if (client::IsUrl(path)) {
    uint64_t expected_size = 0;
    for (const auto& input : inputs_) expected_size += input->size().value_or(0);
    ASSIGN_OR_RETURN(auto upload,
                     objects_.Create(path, expected_size, if_exists, overdue_.get_token()));
    AbortUploadsOnSignals();
    output_paths_.push_back(path);
    return uploads_.emplace_back(std::move(upload)).get();
  }
  ASSIGN_OR_RETURN(
      client::FileSink sink,
      IsStandardStream(path)
          ? client::FileSink::FromDescriptor(STDOUT_FILENO, "stdout")
          : client::FileSink::Create(
                path, {.owner_only = content == Content::kPlaintext, .if_exists = if_exists}));
  // As through /dev/fd/3, which is written at once.
  if (sink.writes_at_once() && std::ranges::any_of(input_paths_, std::bind_front(IsSameFile, path)))
    return OutputIsInput(path);
  if (sink.is_terminal()) {
    if (content == Content::kEncrypted) {
      return UsageError(
          "encrypted data is not written to a terminal; use -o FILE or a redirection");
    }
    output_on_terminal_ = true;
  }
  output_paths_.push_back(path);
  return &outputs_.emplace_back(std::move(sink));
}

Status Session::SyncOutputs() {
  for (client::FileSink& output : outputs_) RETURN_IF_ERROR(output.Sync());
  for (const auto& upload : uploads_) RETURN_IF_ERROR(upload->Sync(overdue_.get_token()));
  return OkStatus();
}

Status Session::CommitOutputs() {
  RETURN_IF_ERROR(SyncOutputs());
  DieIfSignalled();
  // First, since they are the likelier to fail.
  for (const auto& upload : uploads_) RETURN_IF_ERROR(upload->Commit(overdue_.get_token()));
  for (client::FileSink& output : outputs_) RETURN_IF_ERROR(output.Commit());
  return OkStatus();
}

Status Session::Commit(const Value& report) {
  RETURN_IF_ERROR(CommitOutputs());
  progress_bar_.Erase();
  if (json_) return Report(report);
  return text_report_ ? Report(*text_report_) : OkStatus();
}

Status Session::Report(const Value& report) {
  progress_bar_.Erase();
  const int descriptor = stdout_taken_ ? STDERR_FILENO : STDOUT_FILENO;
  return Print(descriptor, json_ ? ToJson(report) : ToText(report, TerminalWidth(descriptor)));
}

Status Session::Confirm(const Value& report) {
  return quiet_ && !json_ ? OkStatus() : Report(report);
}

Status Session::ReportPart(std::string_view text) {
  progress_bar_.Erase();
  return Print(STDOUT_FILENO, text);
}

void Session::ShowFilesDone(uint64_t count) {
  if (ShowsProgress() && !output_on_terminal_) progress_bar_.UpdateFiles(count);
}

void Session::Warn(std::string_view warning) {
  // When the JSON report goes to stderr it has that to itself; it holds the same facts.
  if (quiet_ || (json_ && stdout_taken_)) return;
  progress_bar_.Erase();
  Print(STDERR_FILENO, fmt::format("histone: warning: {}{}\n", subject_, Printable(warning)))
      .IgnoreError();
}

void Session::Note(std::string_view note) {
  if (quiet_ || json_) return;
  progress_bar_.Erase();
  Print(STDERR_FILENO, fmt::format("histone: {}\n", Printable(note))).IgnoreError();
}

int Session::Fail(const Status& error, std::string_view command) {
  progress_bar_.Erase();
  const std::string reason = client::ReasonOf(error);
  const std::string request_id = client::RequestIdOf(error);
  const std::string message = Printable(MessageOf(error));
  std::string text;
  if (json_) {
    text = ToJson(DescribeFailure(error));
  } else if (IsUsageError(error)) {
    text = fmt::format("histone: {}\nSee `{} --help`.\n", message, command);
  } else {
    text = fmt::format("histone: {} [{}{}{}]\n", message, Printable(reason),
                       request_id.empty() ? "" : ", request ", Printable(request_id));
  }
  Print(STDERR_FILENO, text).IgnoreError();
  if (IsUsageError(error)) return kExitUsage;
  return HasReason(error, Reason::kUnreachable) ? kExitUnreachable : kExitFailed;
}

bool IsSameFile(const std::string& a, const std::string& b) {
  if (IsStandardStream(a) || IsStandardStream(b)) return false;
  if (client::IsUrl(a) || client::IsUrl(b)) return a == b;
  std::error_code error;
  if (fs::exists(a, error)) return fs::is_regular_file(a, error) && fs::equivalent(a, b, error);
  const auto resolved = [&](const std::string& path) {
    return fs::weakly_canonical(fs::absolute(path, error), error);
  };
  return resolved(a) == resolved(b) && !error;
}

StatusOr<Bytes> ReadUpTo(client::Source& source, size_t most) {
  Bytes all;
  for (Bytes buffer(64 * kKiB); all.size() < most;) {
    buffer.resize(std::min(buffer.size(), most - all.size()));
    ASSIGN_OR_RETURN(const size_t count, source.Read(buffer, {}));
    if (count == 0) break;
    Append(all, ByteView(buffer).first(count));
  }
  return all;
}

Status Write(client::Sink& sink, ByteView bytes) { return sink.Write({&bytes, 1}, {}); }

Status Print(int descriptor, std::string_view text) {
  ASSIGN_OR_RETURN(client::FileSink sink,
                   client::FileSink::FromDescriptor(
                       descriptor, descriptor == STDOUT_FILENO ? "stdout" : "stderr"));
  return Write(sink, AsBytes(text));
}

}  // namespace histone::cli

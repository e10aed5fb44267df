#ifndef HISTONE_CLIENT_CLI_SESSION_H_
#define HISTONE_CLIENT_CLI_SESSION_H_

#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <thread>

#include "base/clock.h"
#include "base/process.h"
#include "client/cli/command.h"
#include "client/cli/progress_bar.h"
#include "client/cli/report.h"
#include "histone/bodies.h"
#include "histone/client.h"
#include "histone/file_io.h"
#include "histone/files.h"
#include "histone/objects.h"
#include "histone/secret_key.h"

namespace histone::cli {

// What an output holds, which decides who may read a new file and whether a terminal will do.
enum class Content : uint8_t { kEncrypted, kPlaintext, kPublicText };

// One run of the program: the global options, the server, the files and the terminal.
class Session {
 public:
  void Declare(Flags flags);

  // Starts the time that --timeout allows.
  void StartClock();

  StatusOr<client::Client> Connect();
  // In its place: from here on, Connect() gives a client that contacts nothing.
  void GoWithoutServer(const std::optional<client::SecretKey>& key);

  // For both, an empty path or "-" is the standard stream, a path may be a URL, and the session
  // owns the result.
  StatusOr<client::Source*> OpenInput(const std::string& path, Content content);
  // --force overrides `if_exists`.
  StatusOr<client::Sink*> OpenOutput(const std::string& path, Content content,
                                     client::IfExists if_exists = client::IfExists::kRefuse);

  StatusOr<client::Root> RootAt(const std::string& location) const;
  // From --bodies or its variable. Having neither is wrong usage.
  StatusOr<client::Root> Bodies() const;
  bool has_bodies() const { return !bodies_.empty(); }
  // The record of the one file that a command is about, which is fetched once.
  StatusOr<client::RegisteredFile> GetFile(const std::string& id);
  // Like OpenInput().
  StatusOr<client::Source*> OpenBody(const client::RegisteredFile& file);

  // The same as OpenInput() for a caller that keeps the source, on any thread.
  StatusOr<std::unique_ptr<client::Source>> OpenSource(const std::string& path) const;
  // Nothing unless it is a file or an object that can be read.
  std::optional<uint64_t> SizeOf(const std::string& path) const;
  // The first of `paths` that is there, or nothing if each is "not found". S3 forbids a missing
  // name to one who may not list, so a forbidden one is the error only if no later one is there.
  StatusOr<std::optional<std::string>> FirstExisting(const std::vector<std::string>& paths) const;
  // For a key file that the command reads or writes by itself, which no output may replace, even
  // with --force.
  Status Protect(const std::string& path);
  // Between two files of one command: closes the inputs, and drops outputs that are uncommitted.
  void CloseFiles();

  // Does the part of Commit() that is likely to fail.
  Status SyncOutputs();
  // Puts the outputs in place, for a command that has more to do.
  Status CommitOutputs();
  // Ends a command that wrote outputs: puts them in place, then reports if --json was given.
  Status Commit(const Value& report);
  // Without --json, the next Commit() shows this.
  void ReportOnCommit(Value text_report) { text_report_ = std::move(text_report); }
  // Ends a command whose result is the report.
  Status Report(const Value& report);
  // The same for a command that changed something, whose text --quiet leaves out.
  Status Confirm(const Value& report);
  // Writes a piece of a report that is too long to hold.
  Status ReportPart(std::string_view text);

  // The progress of a command that counts files, not bytes.
  void ShowFilesDone(uint64_t count);
  void Warn(std::string_view warning);
  // The file, of several, that warnings are about from here on.
  void SetSubject(const std::string& path) { subject_ = Quoted(path) + ": "; }
  // For people only: --json and --quiet leave it out.
  void Note(std::string_view note);
  // Shows the error and returns the exit status. `command` is where help is to be found.
  int Fail(const Status& error, std::string_view command);

  uint32_t connections() const { return connections_; }
  bool force() const { return force_; }
  bool json() const { return json_; }
  bool quiet() const { return quiet_; }

 private:
  bool ShowsProgress() const;
  void Adopt(client::Client client);

  client::ClientOptions client_options_;
  Duration timeout_{};
  std::optional<Time> deadline_;
  std::string bodies_ = Environment("HISTONE_BODIES");
  std::optional<client::RegisteredFile> file_;
  std::string subject_;
  std::optional<Value> text_report_;
  bool force_ = false;
  bool json_ = false;
  bool quiet_ = false;

  ProgressBar progress_bar_;
  std::optional<client::Client> client_;
  client::ObjectStore objects_;
  uint32_t connections_ = client::kAutomaticConnections;
  // Requested when the time of --timeout is over, for what is not a call to the server.
  std::stop_source overdue_;
  std::jthread timer_;
  std::vector<std::unique_ptr<client::Source>> inputs_;
  std::vector<std::unique_ptr<client::ObjectSink>> uploads_;
  std::deque<client::FileSink> outputs_;
  std::vector<std::string> input_paths_;
  std::vector<std::string> output_paths_;
  std::vector<std::string> key_paths_;
  std::vector<std::string> body_paths_;
  bool stdin_taken_ = false;
  bool stdout_taken_ = false;
  bool output_on_terminal_ = false;
};

inline bool IsStandardStream(std::string_view path) { return path.empty() || path == "-"; }

// Whether two paths, which need not exist, lead to one regular file or object.
bool IsSameFile(const std::string& a, const std::string& b);

// The first `most` bytes, or all of a smaller source.
StatusOr<Bytes> ReadUpTo(client::Source& source, size_t most);
Status Write(client::Sink& sink, ByteView bytes);
Status Print(int descriptor, std::string_view text);

}  // namespace histone::cli

#endif  // HISTONE_CLIENT_CLI_SESSION_H_

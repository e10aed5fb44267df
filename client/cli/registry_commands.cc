#include "base/text.h"
#include "client/cli/commands.h"
#include "client/cli/describe.h"
#include "client/cli/long_report.h"
#include "client/cli/shared_flags.h"
#include "histone/datasets.h"

namespace histone::cli {
namespace {

Status AddFile(Flags& flags, Session& session) {
  std::string id;
  std::string path;
  client::RegisterOptions options;
  flags.Positional("ID", "Your own name for the file", Into(id));
  flags.Positional("FILE", "A Crypt4GH file or its header; - is stdin", Into(path));
  DeclareRegistering(flags, options);
  OpenFlags open_flags(flags, /*key_only=*/true);
  flags.Examples({"histone file add EGAF01 reads.bam.c4gh --dataset EGAD01",
                  "histone file add EGAF02 upload.head --to-key archive"});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(options.open, open_flags.Options());
  ASSIGN_OR_RETURN(client::Source* const header, session.OpenInput(path, Content::kEncrypted));
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(const auto change, client::RegisterFile(server, id, *header, options));
  return session.Confirm(
      Record{{"id", id}, {"result", change.unchanged ? "unchanged" : "registered"}});
}

// The widths are fixed, because rows are shown before the later ones are known.
std::string FileRow(std::string_view id, std::string_view state, std::string_view key,
                    std::string_view size, std::string_view datasets) {
  return fmt::format("{:24}  {:15}  {:14}  {:>14}  {}\n", Printable(id), state, Printable(key),
                     size, Printable(datasets));
}

std::string FileRow(const client::RegisteredFile& file) {
  const bool is_lost = file.state == client::FileState::kActive &&
                       (file.check_result == client::CheckResult::kDamaged ||
                        file.check_result == client::CheckResult::kMissing);
  return FileRow(file.id, is_lost ? NameOf(file.check_result) : NameOf(file.state),
                 fmt::format("{}:{}", file.key.name, file.key.version),
                 file.plaintext_size ? std::to_string(*file.plaintext_size) : "-",
                 file.datasets.empty() ? "-" : Trim(ToText(file.datasets)));
}

Status ListFiles(Flags& flags, Session& session) {
  client::ListFilesOptions options;
  flags.Option("--dataset", "D", "Only this dataset's files", Into(options.dataset));
  flags.Option("--key", "NAME", "Only files that this key opens", Into(options.key));
  flags.Option("--prefix", "TEXT", "Only files whose id starts with this", Into(options.prefix));
  flags.Switch("--erased", "Only files that are erased or waiting to be", options.erased);
  flags.Examples({"histone file list --dataset EGAD01", "histone file list --erased --json"});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  LongReport report(session, "files");
  bool first = true;
  RETURN_IF_ERROR(client::ListFiles(server, options, [&](const client::RegisteredFile& file) {
    if (std::exchange(first, false)) {
      report.AddText(FileRow("ID", "STATE", "KEY", "PLAINTEXT_SIZE", "DATASETS"));
    }
    session.json() ? report.AddItem(Describe(file)) : report.AddText(FileRow(file));
    return report.written();
  }));
  return report.Finish({});
}

Status ShowFile(Flags& flags, Session& session) {
  std::string id;
  flags.Positional("ID", "The file", Into(id));
  flags.Examples({"histone file show EGAF01"});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(const client::RegisteredFile file, client::GetFile(server, id));
  return session.Report(Describe(file));
}

Status WriteStoredHeader(Flags& flags, Session& session) {
  std::string id;
  flags.Positional("ID", "The file", Into(id));
  OutputFlags output_flags(flags);
  flags.Examples({"histone file header EGAF01 -o reads.head",
                  "histone file header EGAF01 | cat - reads.body > reads.bam.c4gh"});
  RETURN_IF_ERROR(flags.Parse());

  client::Sink* sink = nullptr;
  if (!session.json() || !output_flags.path().empty()) {
    ASSIGN_OR_RETURN(sink, session.OpenOutput(output_flags.path(), Content::kEncrypted));
  }
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(const Bytes header, client::GetStoredHeader(server, id));
  if (sink != nullptr) RETURN_IF_ERROR(Write(*sink, header));
  return session.Commit(Record{{"id", id}, {"header", header}});
}

}  // namespace

void AddRegistryCommands(Group root) {
  Group file =
      root.AddGroup("file", "Have the server keep files' headers under your own ids",
                    {"histone file add EGAF01 reads.bam.c4gh --dataset EGAD01",
                     "histone rewrap --file-id EGAF01 --header-only -r a.pub -o for-a.head"});
  file.Add("add", "Register a file; only its header is sent", AddFile);
  file.Add("import", "Register a list of headers, names and paths; running it again resumes",
           ImportFiles);
  file.Add("list", "List the registered files", ListFiles);
  file.Add("show", "Show all that is on record about a file", ShowFile);
  file.Add("header", "Write a file's stored header", WriteStoredHeader);
  file.Add("erase", "Stop files from opening, for good after a wait, and list who got them",
           EraseFiles);
  file.Add("restore", "Cancel erasures during their wait", RestoreFiles);
}

}  // namespace histone::cli

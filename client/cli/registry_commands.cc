#include "base/text.h"
#include "client/cli/commands.h"
#include "client/cli/describe.h"
#include "client/cli/list_job.h"
#include "client/cli/long_report.h"
#include "client/cli/shared_flags.h"
#include "histone/datasets.h"

namespace histone::cli {
namespace {

// What `file add` and `file import` share.
class RegisterFlags {
 public:
  void Declare(Flags& flags) {
    flags.Option("--to-key", "NAME",
                 "Store the header rewrapped for this stored key alone (default: as it is)",
                 Into(options_.to_key));
    flags.Option("--dataset", "D", "Also put it in this dataset; may be repeated",
                 Into(options_.datasets), Count::kAny);
    DeclareAllowEditList(flags, options_.allow_edit_list);
    open_.DeclareKey(flags);
  }

  StatusOr<client::RegisterOptions> Options() const {
    client::RegisterOptions options = options_;
    ASSIGN_OR_RETURN(options.open, open_.Options());
    return options;
  }

 private:
  OpenFlags open_;
  client::RegisterOptions options_;
};

class AddFile : public Command {
  void Declare(Flags& flags) override {
    flags.Positional("ID", "Your own name for the file", Into(id_));
    flags.Positional("FILE", "A Crypt4GH file or its header; - is stdin", Into(path_));
    register_.Declare(flags);
    flags.Examples({"histone file add EGAF01 reads.bam.c4gh --dataset EGAD01",
                    "histone file add EGAF02 upload.head --to-key archive"});
  }

  Status Run(Session& session) override {
    ASSIGN_OR_RETURN(const client::RegisterOptions options, register_.Options());
    ASSIGN_OR_RETURN(client::Source* const header, session.OpenInput(path_, Content::kEncrypted));
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    ASSIGN_OR_RETURN(const auto change, client::RegisterFile(server, id_, *header, options));
    return session.Confirm(
        Record{{"id", id_}, {"result", change.unchanged ? "unchanged" : "registered"}});
  }

  std::string id_;
  std::string path_;
  RegisterFlags register_;
};

class ImportFiles : public Command {
  void Declare(Flags& flags) override {
    flags.Positional("LIST",
                     "CSV, TSV or JSON Lines with id, header, and optionally dataset, sizes and "
                     "checksums (default: stdin)",
                     Into(path_), Count::kOptional);
    register_.Declare(flags);
    flags.Examples({"histone file import files.csv --dataset EGAD01",
                    "psql --csv -c 'SELECT stable_id, header FROM sda.files' | histone file import "
                    "--quiet"});
  }

  Status Run(Session& session) override {
    ASSIGN_OR_RETURN(const client::RegisterOptions options, register_.Options());
    ASSIGN_OR_RETURN(const NextRow next, OpenList(session, path_, lists::Wanted::kFiles));
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    const auto send = [&](std::span<const client::NewFile> files) {
      return client::RegisterFiles(server, files, options);
    };
    return RunListJob(session, next, {.done = "registered", .send = send});
  }

  std::string path_;
  RegisterFlags register_;
};

// The widths are fixed, because rows are shown before the later ones are known.
std::string FileRow(std::string_view id, std::string_view state, std::string_view key,
                    std::string_view size, std::string_view datasets) {
  return fmt::format("{:24}  {:15}  {:14}  {:>14}  {}\n", Printable(id), state, Printable(key),
                     size, Printable(datasets));
}

std::string FileRow(const client::RegisteredFile& file) {
  return FileRow(file.id, NameOf(file.state), fmt::format("{}:{}", file.key.name, file.key.version),
                 file.plaintext_size ? std::to_string(*file.plaintext_size) : "-",
                 file.datasets.empty() ? "-" : Trim(ToText(file.datasets)));
}

class ListFiles : public Command {
  void Declare(Flags& flags) override {
    flags.Option("--dataset", "D", "Only this dataset's files", Into(options_.dataset));
    flags.Option("--key", "NAME", "Only files that this key opens", Into(options_.key));
    flags.Option("--prefix", "TEXT", "Only files whose id starts with this", Into(options_.prefix));
    flags.Switch("--erased", "Only files that are erased or waiting to be", options_.erased);
    flags.Examples({"histone file list --dataset EGAD01", "histone file list --erased --json"});
  }

  Status Run(Session& session) override {
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    LongReport report(session, "files");
    bool first = true;
    RETURN_IF_ERROR(client::ListFiles(server, options_, [&](const client::RegisteredFile& file) {
      if (std::exchange(first, false)) {
        report.AddText(FileRow("ID", "STATE", "KEY", "PLAINTEXT_SIZE", "DATASETS"));
      }
      session.json() ? report.AddItem(Describe(file)) : report.AddText(FileRow(file));
      return report.written();
    }));
    return report.Finish({});
  }

  client::ListFilesOptions options_;
};

// A command about one registered file.
class OnOneFile : public Command {
 protected:
  void DeclareId(Flags& flags) { flags.Positional("ID", "The file", Into(id_)); }
  const std::string& id() const { return id_; }

 private:
  std::string id_;
};

class ShowFile : public OnOneFile {
  void Declare(Flags& flags) override {
    DeclareId(flags);
    flags.Examples({"histone file show EGAF01"});
  }

  Status Run(Session& session) override {
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    ASSIGN_OR_RETURN(const client::RegisteredFile file, client::GetFile(server, id()));
    return session.Report(Describe(file));
  }
};

class WriteStoredHeader : public OnOneFile {
  void Declare(Flags& flags) override {
    DeclareId(flags);
    output_.Declare(flags);
    flags.Examples({"histone file header EGAF01 -o reads.head",
                    "histone file header EGAF01 | cat - reads.body > reads.bam.c4gh"});
  }

  Status Run(Session& session) override {
    client::Sink* sink = nullptr;
    if (!session.json() || !output_.path().empty()) {
      ASSIGN_OR_RETURN(sink, session.OpenOutput(output_.path(), Content::kEncrypted));
    }
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    ASSIGN_OR_RETURN(const Bytes header, client::GetStoredHeader(server, id()));
    if (sink != nullptr) RETURN_IF_ERROR(Write(*sink, header));
    return session.Commit(Record{{"id", id()}, {"header", header}});
  }

  OutputFlags output_;
};

class EraseFile : public OnOneFile {
  void Declare(Flags& flags) override {
    DeclareId(flags);
    flags.Option(
        "--wait", "TIME",
        "How long `file restore` can undo it (default: 30d, or the server's minimum if longer)",
        Into(options_.wait, ParseDuration));
    flags.Examples({"histone file erase EGAF01", "histone file erase EGAF01 --wait 90d"});
  }

  Status Run(Session& session) override {
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    ASSIGN_OR_RETURN(const client::RegisteredFile file, client::EraseFile(server, id(), options_));
    RETURN_IF_ERROR(session.Confirm(Describe(file)));
    session.Note(
        "this does not reach the body, what recipients were already given, earlier backups, or "
        "copies of the key outside the server");
    return OkStatus();
  }

  client::EraseFileOptions options_;
};

class RestoreFile : public OnOneFile {
  void Declare(Flags& flags) override {
    DeclareId(flags);
    flags.Examples({"histone file restore EGAF01"});
  }

  Status Run(Session& session) override {
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    ASSIGN_OR_RETURN(const client::RegisteredFile file, client::RestoreFile(server, id()));
    return session.Confirm(Describe(file));
  }
};

}  // namespace

void AddRegistryCommands(Group root) {
  Group file = root.AddGroup("file", "Have the server keep files' headers under your own ids");
  file.flags().Examples({"histone file add EGAF01 reads.bam.c4gh --dataset EGAD01",
                         "histone rewrap --file-id EGAF01 --header-only -r a.pub -o for-a.head"});
  file.Add<AddFile>("add", "Register a file; only its header is sent");
  file.Add<ImportFiles>("import", "Register a list of headers; running it again resumes");
  file.Add<ListFiles>("list", "List the registered files");
  file.Add<ShowFile>("show", "Show a file's key, datasets, sizes and checksums");
  file.Add<WriteStoredHeader>("header", "Write a file's stored header");
  file.Add<EraseFile>("erase", "Stop every copy of a header from opening, for good after a wait");
  file.Add<RestoreFile>("restore", "Cancel an erasure during its wait");
}

}  // namespace histone::cli

#include <fmt/ranges.h>

#include "client/cli/commands.h"
#include "client/cli/list_job.h"
#include "client/cli/region_flags.h"
#include "client/cli/shared_flags.h"
#include "histone/archive.h"

namespace histone::cli {
namespace {

// The working folder for a list that has none of its own, such as a pipe.
std::string FolderOf(const Session& session, const std::string& list) {
  const size_t slash = list.rfind('/');
  const bool is_stream =
      !client::IsUrl(list) &&
      (list == "/dev/stdin" || list.starts_with("/dev/fd/") || !session.SizeOf(list));
  return slash == std::string::npos || is_stream ? "." : list.substr(0, slash + 1);
}

client::SubmittedFile SubmittedFileOf(lists::Row row) {
  return {.id = std::move(row.file.id),
          .file = std::move(row.path),
          .checksums = std::move(row.file.checksums),
          .file_size = row.size,
          .name = std::move(row.name),
          .index_of = std::move(row.index_of),
          .datasets = std::move(row.file.datasets),
          .line = row.line,
          .status = std::move(row.status)};
}

}  // namespace

Status Ingest(Flags& flags, Session& session) {
  std::string path;
  client::IngestOptions options;
  flags.Positional("LIST",
                   "CSV, TSV or JSON Lines with id, file (from the list's folder), a checksum such "
                   "as plaintext_sha256, and optionally name and index_of; - is stdin",
                   Into(path));
  DeclareRegistering(flags, options.registration);
  OpenFlags open_flags(flags, /*key_only=*/true);
  flags.Examples({"histone ingest inbox/list.csv --to-key archive --bodies archive/",
                  "histone ingest s3://inbox/lab/list.csv --to-key archive --bodies s3://archive"});
  RETURN_IF_ERROR(flags.Parse());

  options.replace = session.force();
  ASSIGN_OR_RETURN(options.registration.open, open_flags.Options());
  ASSIGN_OR_RETURN(const client::Root bodies, session.Bodies());
  ASSIGN_OR_RETURN(const NextRow next, OpenList(session, path, lists::Wanted::kUploads));
  ASSIGN_OR_RETURN(const client::Root submission, session.RootAt(FolderOf(session, path)));
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  const auto next_upload = [&]() -> StatusOr<std::optional<client::SubmittedFile>> {
    ASSIGN_OR_RETURN(std::optional<lists::Row> row, next());
    return row ? std::optional(SubmittedFileOf(*std::move(row))) : std::nullopt;
  };
  OutcomeReport report(session, "ingested");
  return FinishWithPairings(
      session, report,
      client::Ingest(server, next_upload, submission, bodies, options, report.Taker()));
}

Status ExportDataset(Flags& flags, Session& session) {
  client::ExportOptions options;
  std::string folder;
  flags.Positional("DATASET", "The dataset's id", Into(options.dataset));
  ReaderFlags readers(flags);
  flags.Option("--output-dir", "DIR", "A folder or s3:// prefix for NAME.c4gh and manifest.jsonl",
               Into(folder), Count::kRequired);
  RegionFlags regions(flags, /*with_index=*/false);
  flags.Examples(
      {"histone dataset export EGAD01 -r a.pub --bodies archive/ --output-dir outbox/a",
       "histone dataset export EGAD01 -r a.pub --bodies s3://archive --output-dir s3://outbox/a",
       "histone dataset export EGAD01 -r a.pub --region chr17:43,044,295-43,125,483 --bodies "
       "archive/ --output-dir brca1/"});
  RETURN_IF_ERROR(flags.Parse());

  options.replace = session.force();
  RETURN_IF_ERROR(regions.Check(/*has_ranges=*/false));
  ASSIGN_OR_RETURN(options.readers, readers.Load());
  ASSIGN_OR_RETURN(const client::Root bodies, session.Bodies());
  ASSIGN_OR_RETURN(const client::Root output, session.RootAt(folder));
  ASSIGN_OR_RETURN(options.regions, regions.Load(session));
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  OutcomeReport report(session, "exported");
  const auto result = client::ExportDataset(server, bodies, output, options, report.Taker());
  const client::ExportResult counts = result.value_or(client::ExportResult());
  if (counts.left_out > 0) {
    session.Warn(fmt::format("left out, as they have no regions: {}{}",
                             fmt::join(counts.some_left_out, ", "),
                             counts.left_out > counts.some_left_out.size() ? " and more" : ""));
  }
  const Status status =
      report.Finish(result.status(), {{"erasing", counts.erasing}, {"left_out", counts.left_out}});
  return result.ok() ? InContext(status, "no manifest was written") : status;
}

Status CheckDataset(Flags& flags, Session& session) {
  client::ListFilesOptions files;
  flags.Positional("DATASET", "The dataset's id (default: every file in your scope)",
                   Into(files.dataset), Count::kOptional);
  flags.Examples({"histone dataset check EGAD01 --bodies archive/",
                  "histone dataset check --bodies s3://archive --quiet"});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(const client::Root bodies, session.Bodies());
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  OutcomeReport report(session, "passed");
  return report.Finish(client::CheckFiles(server, files, bodies, report.Taker()));
}

}  // namespace histone::cli

#include "base/mutex.h"
#include "client/cli/commands.h"
#include "client/cli/list_job.h"
#include "client/cli/shared_flags.h"

namespace histone::cli {
namespace {

// A row with no header is about a file that is registered already.
StatusOr<client::FileChanges> RegisterRows(const client::Client& server,
                                           std::span<const lists::Row> rows,
                                           const client::RegisterOptions& options) {
  std::vector<client::NewFile> files;
  for (const lists::Row& row : rows) {
    if (!row.file.header.empty()) files.push_back(row.file);
  }
  ASSIGN_OR_RETURN(client::FileChanges registered, client::RegisterFiles(server, files, options));
  const StatusOr<client::FileChange> without_header =
      options.datasets.empty() && options.to_key.empty()
          ? StatusOr<client::FileChange>({.unchanged = true})
          : Error(Reason::kInvalidArgument,
                  "the row has no header, which --dataset and --to-key need");
  client::FileChanges changes;
  auto next = registered.begin();
  for (const lists::Row& row : rows) {
    changes.push_back(row.file.header.empty() ? without_header : *next++);
  }
  return changes;
}

// Gives the files their names and paths, and adds the outcomes to `changes`.
Status DescribeRows(const client::Client& server, std::span<const lists::Row> rows,
                    client::FileChanges& changes) {
  std::vector<client::FileUpdate> updates;
  std::vector<size_t> places;
  for (size_t i = 0; i < rows.size(); ++i) {
    if (!changes[i].ok() || (rows[i].name.empty() && rows[i].body_path.empty())) continue;
    updates.push_back({rows[i].file.id, rows[i].name, rows[i].body_path});
    places.push_back(i);
  }
  if (updates.empty()) return OkStatus();
  ASSIGN_OR_RETURN(const client::FileChanges updated, client::UpdateFiles(server, updates));
  for (size_t i = 0; i < places.size(); ++i) {
    StatusOr<client::FileChange>& change = changes[places[i]];
    if (!updated[i].ok() && !rows[places[i]].file.header.empty()) {
      change = InContext(updated[i].status(), "it is registered, but without its name and path");
    } else if (!updated[i].ok() || !updated[i]->unchanged) {
      change = updated[i];
    }
  }
  return OkStatus();
}

}  // namespace

Status ImportFiles(Flags& flags, Session& session) {
  std::string path;
  client::RegisterOptions options;
  flags.Positional("LIST",
                   "CSV, TSV or JSON Lines with id, header, and optionally dataset, name, "
                   "body_path, index_of, sizes and checksums (default: stdin)",
                   Into(path), Count::kOptional);
  DeclareRegistering(flags, options);
  OpenFlags open_flags(flags, /*key_only=*/true);
  flags.Examples({"histone file import files.csv --dataset EGAD01",
                  "psql --csv -c 'SELECT stable_id, header FROM sda.files' | histone file import "
                  "--quiet"});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(options.open, open_flags.Options());
  ASSIGN_OR_RETURN(const NextRow next, OpenList(session, path, lists::Wanted::kFiles));
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  client::IndexPairing pairing;
  Mutex pairing_mutex;
  const auto note = [&](const lists::Row& row, bool is_registered) {
    const MutexLock lock(pairing_mutex);
    pairing.Add(is_registered ? row.file.id : "", row.line, row.name, row.index_of);
  };
  const auto read = [&] {
    StatusOr<std::optional<lists::Row>> row = next();
    if (row.ok() && *row && !(*row)->status.ok()) note(**row, false);
    return row;
  };
  const auto send = [&](std::span<const lists::Row> rows) -> StatusOr<client::FileChanges> {
    ASSIGN_OR_RETURN(client::FileChanges changes, RegisterRows(server, rows, options));
    RETURN_IF_ERROR(DescribeRows(server, rows, changes));
    for (size_t i = 0; i < rows.size(); ++i) note(rows[i], changes[i].ok());
    return changes;
  };
  OutcomeReport report(session, "registered");
  const Status interruption = RunListJob(read, send, report);
  return FinishWithPairings(
      session, report, interruption.ok() ? pairing.Record(server, report.Taker()) : interruption);
}

}  // namespace histone::cli

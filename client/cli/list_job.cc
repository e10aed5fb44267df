#include "client/cli/list_job.h"

#include <unistd.h>

#include <future>

#include "base/text.h"

namespace histone::cli {
namespace {

struct RowBatch {
  // One for each row. That of a good one is still to come.
  std::vector<client::FileOutcome> outcomes;
  std::vector<lists::Row> good_rows;
  // Why the list could not be read any further.
  Status end;
};

// As much as the library sends in one call.
RowBatch ReadBatch(const NextRow& next) {
  constexpr size_t kMostRows = 8192;
  constexpr size_t kMostBytes = 3 * kMiB;
  RowBatch batch;
  for (size_t bytes = 0; batch.outcomes.size() < kMostRows && bytes < kMostBytes;) {
    StatusOr<std::optional<lists::Row>> read = next();
    batch.end = read.status();
    if (!read.ok() || !*read) break;
    lists::Row row = **std::move(read);
    batch.outcomes.push_back({row.file.id, row.line, client::FileChange()});
    bytes += row.file.id.size() + row.file.header.size() + row.name.size() + row.body_path.size() +
             row.index_of.size();
    for (const std::string& dataset : row.file.datasets) bytes += dataset.size();
    if (row.status.ok()) {
      batch.good_rows.push_back(std::move(row));
    } else {
      batch.outcomes.back().change = row.status;
    }
  }
  return batch;
}

Status ShowBatch(RowBatch batch, client::FileChanges changes, OutcomeReport& report) {
  auto change = changes.begin();
  for (client::FileOutcome& outcome : batch.outcomes) {
    if (outcome.change.ok()) outcome.change = std::move(*change++);
    report.Add(outcome);
  }
  return report.Flush();
}

}  // namespace

StatusOr<NextRow> OpenList(Session& session, const std::string& path, lists::Wanted wanted) {
  if (IsStandardStream(path) && isatty(STDIN_FILENO) == 1) {
    return UsageError(wanted != lists::Wanted::kIds
                          ? "name a list, or redirect one to stdin"
                          : "give ids, or a list of them with --ids-file or on stdin");
  }
  ASSIGN_OR_RETURN(client::Source* const source, session.OpenInput(path, Content::kPublicText));
  const auto reader = std::make_shared<lists::ListReader>(
      [source](MutableByteView buffer) { return source->Read(buffer, {}); }, wanted,
      [&session](std::string_view note) { session.Warn(note); });
  const std::string name = IsStandardStream(path) ? "the list on stdin" : Quoted(path);
  return NextRow([reader, name]() -> StatusOr<std::optional<lists::Row>> {
    StatusOr<std::optional<lists::Row>> row = reader->Next();
    RETURN_IF_ERROR(InContext(row.status(), name));
    return row;
  });
}

StatusOr<NextRow> IdRows(Session& session, const std::vector<std::string>& ids,
                         const std::string& path) {
  if (!ids.empty() && !path.empty()) return UsageError("give ids or --ids-file, not both");
  if (ids.empty() || ids == std::vector<std::string>{"-"}) {
    return OpenList(session, path, lists::Wanted::kIds);
  }
  return NextRow([&ids, next = size_t{0}]() mutable -> std::optional<lists::Row> {
    if (next == ids.size()) return std::nullopt;
    return lists::Row{.file = {.id = ids[next++]}};
  });
}

// While the server works on one batch, the one before it is shown and the one after it is read.
Status RunListJob(const NextRow& next, const SendRows& send, OutcomeReport& report) {
  const auto start = [&](const RowBatch& batch) {
    return std::async(std::launch::async, send, std::span(batch.good_rows));
  };
  RowBatch sent = ReadBatch(next);
  if (sent.outcomes.empty()) return sent.end;
  for (auto call = start(sent);;) {
    RowBatch following = sent.end.ok() ? ReadBatch(next) : RowBatch{.end = sent.end};
    ASSIGN_OR_RETURN(client::FileChanges changes, call.get());
    RowBatch answered = std::exchange(sent, std::move(following));
    if (!sent.outcomes.empty()) call = start(sent);
    RETURN_IF_ERROR(ShowBatch(std::move(answered), std::move(changes), report));
    if (sent.outcomes.empty()) return sent.end;
  }
}

Status FinishWithPairings(Session& session, OutcomeReport& report,
                          const StatusOr<client::Pairings>& pairings) {
  const client::Pairings counts = pairings.value_or(client::Pairings());
  if (counts.paired + counts.unpaired == 0) return report.Finish(pairings.status());
  if (counts.unpaired > 0) {
    session.Warn(fmt::format(
        "indexes whose file is not beside them in the list: {}; give its id in a column index_of",
        counts.unpaired));
  }
  return report.Finish(pairings.status(),
                       {{"paired", counts.paired}, {"unpaired", counts.unpaired}});
}

}  // namespace histone::cli

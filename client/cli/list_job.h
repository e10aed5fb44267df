#ifndef HISTONE_CLIENT_CLI_LIST_JOB_H_
#define HISTONE_CLIENT_CLI_LIST_JOB_H_

#include <functional>
#include <optional>
#include <span>
#include <string>

#include "client/cli/lists/list_reader.h"
#include "client/cli/outcome_report.h"
#include "client/cli/session.h"
#include "histone/datasets.h"

// Takes a list's rows to the server in batches, and reports a result for each.
namespace histone::cli {

// See ListReader::Next().
using NextRow = std::function<StatusOr<std::optional<lists::Row>>()>;

// The rows of a file, or of stdin.
StatusOr<NextRow> OpenList(Session& session, const std::string& path, lists::Wanted wanted);

// `ids`, which must outlive the result, or else the list at `path`.
StatusOr<NextRow> IdRows(Session& session, const std::vector<std::string>& ids,
                         const std::string& path);

// Runs on another thread, one call at a time, so that rows take effect in their order.
using SendRows = std::function<StatusOr<client::FileChanges>(std::span<const lists::Row>)>;

// `send` gets the good rows. Returns what interrupted the job, if anything.
Status RunListJob(const NextRow& next, const SendRows& send, OutcomeReport& report);

// Ends a job that pairs indexes last, with the result of that or else its interruption.
Status FinishWithPairings(Session& session, OutcomeReport& report,
                          const StatusOr<client::Pairings>& pairings);

}  // namespace histone::cli

#endif  // HISTONE_CLIENT_CLI_LIST_JOB_H_

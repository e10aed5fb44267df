#ifndef HISTONE_CLIENT_CLI_OUTCOME_REPORT_H_
#define HISTONE_CLIENT_CLI_OUTCOME_REPORT_H_

#include <string_view>

#include "client/cli/long_report.h"
#include "histone/archive.h"

namespace histone::cli {

// Shows what a job did with each of many files, and then the counts.
class OutcomeReport {
 public:
  // `done` is what it calls a file that was changed, such as "registered".
  OutcomeReport(Session& session, std::string_view done)
      : session_(session), done_name_(done), report_(session, "results") {}

  void Add(const client::FileOutcome& file);
  // Shows what was added.
  Status Flush();
  // Does both, for each outcome.
  client::TakeOutcome Taker();

  // Fails if the job was interrupted or any file failed.
  Status Finish(const Status& interruption, const Record& more_counts = {});

  uint64_t unchanged() const { return unchanged_; }
  uint64_t total() const { return done_ + unchanged_ + failed_; }

 private:
  Session& session_;
  const std::string_view done_name_;
  LongReport report_;
  uint64_t done_ = 0;
  uint64_t unchanged_ = 0;
  uint64_t failed_ = 0;
};

}  // namespace histone::cli

#endif  // HISTONE_CLIENT_CLI_OUTCOME_REPORT_H_

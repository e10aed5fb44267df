#include <unistd.h>

#include <set>

#include "absl/strings/str_split.h"
#include "base/text.h"
#include "client/cli/audit_text.h"
#include "client/cli/commands.h"
#include "client/cli/describe.h"
#include "client/cli/long_report.h"
#include "client/cli/shared_flags.h"
#include "client/cli/spreadsheet.h"
#include "client/cli/terminal.h"
#include "client/cli/text_writer.h"
#include "crypto/encoding.h"
#include "histone/audit.h"
#include "histone/deliveries.h"
#include "histone/headers.h"

namespace histone::cli {
namespace {

// Which records `list`, `report` and `export` take.
class FilterFlags {
 public:
  explicit FilterFlags(Flags& flags) {
    flags.Option("--key", "NAME", "Only where this key was used, changed, written to or written as",
                 Into(options_.key));
    flags.Option("-r,--recipient", "PUB", "Only where this public key was addressed",
                 Into(recipient_));
    flags.Option("--caller", "CALLER", "Only this caller's calls", Into(options_.caller));
    flags.Option("--file", "FILE",
                 "Only this encrypted file, its header, or its fingerprint in hex", Into(file_));
    flags.Option("--file-id", "ID", "Only this registered file, even if it is erased",
                 Into(options_.file_id));
    flags.Option("--dataset", "D", "Only this dataset", Into(options_.dataset));
    flags.Option("--user", "TEXT",
                 "Only this end user: as stated, a grant's person, or a Passport's subject",
                 Into(options_.user));
    flags.Option("--action", "NAME", "Only this action, such as Rewrap or EraseFile",
                 Into(options_.action));
    flags.Option("--since", "TIME",
                 "From this date (00:00 UTC), RFC 3339 time, or length ago such as 24h",
                 Into(options_.start_time, ParsePastTime));
    flags.Option("--until", "TIME", "Up to, and not including, this time",
                 Into(options_.end_time, ParsePastTime));
  }

  // Not for a report, whose counts it would falsify.
  void DeclareLimit(Flags& flags) {
    flags.Option("--limit", "N", "Only the oldest N that match", Into(options_.limit));
  }

  StatusOr<client::ListAuditRecordsOptions> Load(Session& session) const {
    client::ListAuditRecordsOptions options = options_;
    ASSIGN_OR_RETURN(options.recipient, LoadPublicKeyIfGiven(recipient_));
    if (!file_.empty()) {
      ASSIGN_OR_RETURN(options.fingerprints, Fingerprints(session));
    }
    return options;
  }

 private:
  StatusOr<std::vector<Bytes>> Fingerprints(Session& session) const {
    constexpr size_t kFingerprintSize = 16;
    const std::optional<Bytes> given = crypto::FromHex(file_);
    if (std::error_code ignored;
        given && given->size() == kFingerprintSize && !std::filesystem::exists(file_, ignored)) {
      return std::vector<Bytes>{*given};
    }
    ASSIGN_OR_RETURN(client::Source* const header, session.OpenInput(file_, Content::kEncrypted));
    ASSIGN_OR_RETURN(const client::Client server, session.Connect());
    ASSIGN_OR_RETURN(client::FileInfo info, client::Inspect(server, *header));
    if (info.fingerprints.empty()) {
      return Error(Reason::kNotFound, "{} has no fingerprint to look for; use the other filters",
                   Quoted(file_));
    }
    return std::move(info.fingerprints);
  }

  std::string recipient_;
  std::string file_;
  client::ListAuditRecordsOptions options_;
};

// Exports of one period after another can be joined, so times do not count.
bool LeavesRecordsOut(const client::ListAuditRecordsOptions& options) {
  return options.recipient || !options.fingerprints.empty() || options.limit != 0 ||
         !(options.key + options.caller + options.file_id + options.dataset + options.user +
           options.action)
              .empty();
}

Status ListRecords(Flags& flags, Session& session) {
  FilterFlags filter(flags);
  filter.DeclareLimit(flags);
  flags.Examples({"histone audit list --key archive --since 24h",
                  "histone audit list --file reads.bam.c4gh", "histone audit list --file-id EGAF01",
                  "histone audit list --user 1a2b@example.org",
                  "histone audit list --recipient reader.pub --since 2030-01-01 --json"});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(const auto options, filter.Load(session));
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  std::function<std::string(const client::AuditRecord&, bool)> show = AuditRow;
  if (const auto width = TerminalWidth(STDOUT_FILENO)) show = AuditParagraphs(server, *width);
  LongReport report(session, "records");
  bool first = true;
  RETURN_IF_ERROR(client::ListAuditRecords(server, options, [&](const client::AuditRecord& record) {
    session.json() ? report.AddItem(Describe(record))
                   : report.AddText(show(record, std::exchange(first, false)));
    return report.written();
  }));
  return report.Finish({});
}

StatusOr<client::DeliveriesBy> ParseGrouping(const std::string& text) {
  const std::set<std::string> names = absl::StrSplit(Lowered(text), ',');
  const size_t known = names.count("person") + names.count("dataset") + names.count("file");
  if (known != names.size()) {
    return Error(Reason::kInvalidArgument,
                 "write some of person,dataset,file, with commas between");
  }
  return client::DeliveriesBy{.person = names.contains("person"),
                              .dataset = names.contains("dataset"),
                              .file = names.contains("file")};
}

Status ReportDeliveries(Flags& flags, Session& session) {
  FilterFlags filter(flags);
  client::DeliveriesBy by;
  bool as_csv = false;
  flags.Option("--by", "LIST", "What tells rows apart (default: person,dataset,file)",
               Into(by, ParseGrouping));
  flags.Switch("--csv", "Write CSV, for a spreadsheet", as_csv);
  flags.Examples({"histone audit report --since 2030-01-01 --until 2030-04-01 --csv > quarter.csv",
                  "histone audit report --dataset EGAD01 --by person",
                  "histone audit report --file-id EGAF01"});
  RETURN_IF_ERROR(flags.Parse());

  if (as_csv && session.json()) return UsageError("give --csv or --json, not both");
  ASSIGN_OR_RETURN(const auto options, filter.Load(session));
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(const auto rows, client::ReportDeliveries(server, options, by));
  LongReport report(session, "deliveries");
  if (as_csv) report.AddText(CsvHeadings(Describe(client::DeliveryRow())));
  for (const client::DeliveryRow& row : rows) {
    if (as_csv) report.AddText(CsvLine(Describe(row)));
    RETURN_IF_ERROR(as_csv ? report.written() : report.AddRow(Describe(row)));
  }
  return report.Finish({});
}

Status Export(Flags& flags, Session& session) {
  FilterFlags filter(flags);
  filter.DeclareLimit(flags);
  OutputFlags output_flags(flags);
  flags.Examples({"histone audit export -o audit.jsonl",
                  "histone audit export --until 2030-01-01 | gzip > old.jsonl.gz"});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(const auto options, filter.Load(session));
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(const client::Output output, output_flags.Open(session, Content::kPlaintext));
  TextWriter out(output.data());
  const Record mark = LeavesRecordsOut(options) ? Record{{kFilteredMark, true}} : Record();
  uint64_t count = 0;
  RETURN_IF_ERROR(client::ListAuditRecords(server, options, [&](const client::AuditRecord& record) {
    ++count;
    return out.Write(ToJson(Join(Describe(record), mark)));
  }));
  RETURN_IF_ERROR(out.Flush());
  return session.Commit(Record{{"record_count", count}});
}

Value HeadValue(const std::optional<client::AuditHead>& head) {
  return head ? Value(client::FormatAuditHead(*head)) : Value();
}

Status VerifyAudit(Flags& flags, Session& session) {
  client::VerifyAuditOptions options{.list_breaks = true};
  flags.Option("--head", "SEQUENCE:HEX",
               "A head from the server's log or an earlier check; shows a store that went back",
               Into(options.known_head, client::ParseAuditHead));
  flags.Examples({"histone audit verify", "histone audit verify --head \"$(cat last-head.txt)\""});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(const client::VerifiedAudit audit, client::VerifyAudit(server, options));
  Record report{{"record_count", audit.record_count},
                {"head", HeadValue(audit.head)},
                {"checkpoint", HeadValue(audit.checkpoint)}};
  for (const auto& [name, breaks] :
       {std::pair("breaks", &audit.breaks), std::pair("accepted_breaks", &audit.accepted_breaks),
        std::pair("restores", &audit.restores)}) {
    if (session.json() || !breaks->empty()) report.emplace_back(name, Describe(*breaks));
  }
  RETURN_IF_ERROR(session.Report(report));
  if (audit.breaks.empty()) return OkStatus();
  return Error(
      Reason::kAuditBroken,
      "the audit log is broken{}: {}; keep a copy of the database, and compare it with "
      "a backup or an export. Once you know the cause, use `histone audit accept-break`{}",
      audit.breaks.size() > 1 ? fmt::format(" in {} places, the first", audit.breaks.size()) : "",
      Printable(audit.breaks.front().description),
      options.known_head ? " with the same --head" : "");
}

StatusOr<std::pair<uint64_t, uint64_t>> ParseRecords(std::string_view text) {
  const size_t dash = text.find('-');
  const auto first = ParseUnsigned(text.substr(0, dash));
  const auto last = dash == std::string_view::npos ? first : ParseUnsigned(text.substr(dash + 1));
  if (first && last && *first > 0 && *first <= *last) return std::pair(*first, *last);
  return Error(Reason::kInvalidArgument,
               "write the break's first and last record, as in 1042-1050");
}

Status AcceptBreak(Flags& flags, Session& session) {
  std::string reason;
  std::pair<uint64_t, uint64_t> records;
  std::optional<client::AuditHead> head;
  flags.Option("--reason", "TEXT", "What caused the break; it is kept for good", Into(reason),
               Count::kRequired);
  flags.Option("--records", "FIRST-LAST",
               "The break, as `audit verify` lists it; needed if there are several",
               Into(records, ParseRecords));
  flags.Option("--head", "SEQUENCE:HEX", "The head that `audit verify` was given, if any",
               Into(head, client::ParseAuditHead));
  flags.Examples({"histone audit accept-break --reason 'database failover, ticket 4711'",
                  "histone audit accept-break --records 1042-1050 --reason 'disk fault'"});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(const client::AuditBreak accepted,
                   client::AcceptAuditBreak(server, reason, records.first, records.second, head));
  return session.Confirm(Describe(accepted));
}

Status Prune(Flags& flags, Session& session) {
  Time before;
  flags.Option("--before", "TIME",
               "A date (00:00 UTC), an RFC 3339 time, or a length ago such as 365d",
               Into(before, ParsePastTime), Count::kRequired);
  flags.Examples({"histone audit export --until 2030-01-01 -o old.jsonl",
                  "histone audit prune --before 2030-01-01"});
  RETURN_IF_ERROR(flags.Parse());

  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(const client::PrunedAudit pruned, client::PruneAudit(server, before));
  return session.Confirm(
      Record{{"pruned_count", pruned.pruned_count}, {"checkpoint", HeadValue(pruned.checkpoint)}});
}

}  // namespace

void AddAuditCommands(Group root) {
  Group audit = root.AddGroup("audit", "See and check the record of each use, change and refusal",
                              {"histone audit list --since 24h", "histone audit verify"});
  audit.Add("list", "List records, oldest first", ListRecords);
  audit.Add("report", "Show who got what, by person, dataset and file", ReportDeliveries);
  audit.Add("export", "Write records as JSON Lines", Export);
  audit.Add("verify", "Check that no record was edited, removed or moved", VerifyAudit);
  audit.Add("accept-break", "Record why the chain has a break, so that pruning can pass it",
            AcceptBreak);
  audit.Add("prune", "Delete old records, so that the rest still verify", Prune);
}

}  // namespace histone::cli

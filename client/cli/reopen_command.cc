

#include <fcntl.h>

#include <filesystem>
#include <nlohmann/json.hpp>

#include "base/file.h"
#include "base/text.h"
#include "client/cli/commands.h"
#include "client/cli/describe.h"
#include "client/cli/lists/lines.h"
#include "client/cli/long_report.h"
#include "crypto/encoding.h"
#include "histone/audit.h"

namespace histone::cli {
namespace {

// The reverse of Describe(). A field that is absent or of the wrong type is empty, as in an export
// of an earlier release. The server checks each record's MAC, so no mistake gets through.
class Exported {
 public:
  explicit Exported(const nlohmann::json& value) : value_(&value) {}

  Exported operator[](const char* name) const {
    static const nlohmann::json absent;
    const auto found = value_->find(name);
    return Exported(found != value_->end() ? *found : absent);
  }

  bool is_set() const { return !value_->is_null(); }
  std::string Text() const { return value_->is_string() ? value_->get<std::string>() : ""; }
  Bytes Hex() const { return crypto::FromHex(Text()).value_or(Bytes()); }
  uint64_t Number() const { return value_->is_number_unsigned() ? value_->get<uint64_t>() : 0; }
  uint32_t Version() const { return static_cast<uint32_t>((*this)["key_version"].Number()); }

  template <typename Read>
  auto Each(Read read) const {
    std::vector<std::invoke_result_t<Read, const Exported&>> items;
    for (const nlohmann::json& item : *value_) items.push_back(std::invoke(read, Exported(item)));
    return items;
  }

 private:
  const nlohmann::json* value_;
};

client::AuditRecipient ExportedRecipient(const Exported& item) {
  client::AuditRecipient recipient{.public_key = item["public_key"].Hex(),
                                   .grant_id = item["grant_id"].Text(),
                                   .key = item["key"].Text(),
                                   .key_version = item.Version(),
                                   .dataset = item["dataset"].Text(),
                                   .person = item["person"].Text()};
  if (const Exported user = item["passport_user"]; user.is_set()) {
    recipient.passport_user = {.issuer = user["issuer"].Text(), .subject = user["subject"].Text()};
  }
  return recipient;
}

client::ByteRange ExportedRange(const Exported& item) {
  client::ByteRange range{.begin = item["begin"].Number()};
  if (item["end"].is_set()) range.end = item["end"].Number();
  return range;
}

StatusOr<client::AuditRecord> ParseExportedLine(const std::string& text) {
  const auto json = nlohmann::json::parse(text, nullptr, /*allow_exceptions=*/false);
  const Exported line(json);
  const StatusOr<Time> time = ParseTime(line["time"].Text());
  if (!time.ok() || line["sequence"].Number() == 0) {
    return Error(Reason::kMalformed,
                 "this is no whole audit record; give the file as `histone audit export` wrote it");
  }
  if (line[kFilteredMark].is_set()) {
    return Error(Reason::kInvalidArgument, "the export was filtered; give one made with no filter");
  }
  client::AuditRecord record{.head = {line["sequence"].Number(), line["mac"].Hex()},
                             .time = *time,
                             .caller = line["caller"].Text(),
                             .action = line["action"].Text(),
                             .outcome = line["outcome"].Text(),
                             .request_id = line["request_id"].Text(),
                             .key = line["key"].Text(),
                             .key_version = line.Version(),
                             .recipients = line["recipients"].Each(ExportedRecipient),
                             .ranges = line["ranges"].Each(ExportedRange),
                             .fingerprints = line["fingerprints"].Each(&Exported::Hex),
                             .output_fingerprint = line["output_fingerprint"].Hex(),
                             .detail = line["detail"].Text(),
                             .file_id = line["file_id"].Text(),
                             .datasets = line["datasets"].Each(&Exported::Text),
                             .on_behalf_of = line["on_behalf_of"].Text(),
                             .regions = line["regions"].Each(&Exported::Text),
                             .region_count = line["region_count"].Number()};
  if (const Exported sender = line["sender"]; sender.is_set()) {
    record.sender = {.name = sender["key"].Text(),
                     .version = sender.Version(),
                     .public_key = sender["public_key"].Hex()};
  }
  return record;
}

// Passes on the records of a file that `audit export` wrote, one line at a time.
Status ReadAuditExport(const std::string& path,
                       const std::function<Status(const client::AuditRecord&)>& take) {
  ASSIGN_OR_RETURN(const File file, File::Open(path, O_RDONLY));
  lists::Lines lines([&](MutableByteView buffer) { return file.Read(buffer); });
  for (;; lines.Drop()) {
    ASSIGN_OR_RETURN(const lists::Line* const line, lines.Peek());
    if (line == nullptr) return OkStatus();
    if (Trim(line->text).empty()) continue;
    const StatusOr<client::AuditRecord> record = ParseExportedLine(line->text);
    if (!record.ok()) {
      return InContext(record.status(), fmt::format("{}, line {}", Quoted(path), line->number));
    }
    RETURN_IF_ERROR(take(*record));
  }
}

Status ShowLoss(LongReport& report, const client::Loss& loss) {
  using Kind = client::Loss::Kind;
  const std::string version =
      fmt::format("version {} of key {}", loss.key_version, Quoted(loss.key));
  std::string_view kind = "key_version";
  std::string text = version;
  if (loss.kind == Kind::kFile) {
    kind = "file";
    text = "file " + Printable(loss.file_id);
  } else if (loss.kind == Kind::kMigration) {
    kind = "migration";
    text = fmt::format(
        "the migration off {}, which is now only disabled; enable it, migrate, and destroy it "
        "again",
        version);
  }
  report.AddItem({{"kind", kind},
                  {"file_id", loss.file_id.empty() ? Value() : Value(loss.file_id)},
                  {"key", loss.key},
                  {"key_version", loss.key_version}});
  report.AddText(fmt::format("lost: {}\n", text));
  return report.Flush();
}

}  // namespace

Status Reopen(Flags& flags, Session& session) {
  std::string path;
  flags.Option("--replay", "AUDIT-EXPORT",
               "First repeat what was taken away after the backup, and list what is lost",
               Into(path));
  flags.Examples({"histone reopen --replay audit.jsonl", "histone reopen"});
  RETURN_IF_ERROR(flags.Parse());

  LongReport report(session, "lost");
  client::ReopenOptions options{.on_loss = std::bind_front(ShowLoss, std::ref(report))};
  if (!path.empty()) {
    if (std::error_code ignored; !std::filesystem::is_regular_file(path, ignored)) {
      return UsageError("--replay takes a file that exists, since it reads the export twice");
    }
    options.replay = std::bind_front(ReadAuditExport, path);
  }
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(const client::Reopened done, client::Reopen(server, options));
  return report.Finish(
      {{"was_closed", done.was_closed},
       {"replayed", done.replayed ? Value(client::FormatAuditHead(*done.replayed)) : Value()},
       {"replayed_until", done.replayed_until},
       {"change_count", done.change_count}});
}

}  // namespace histone::cli

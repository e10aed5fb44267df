#include <google/protobuf/unknown_field_set.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <functional>

#include "absl/strings/str_split.h"
#include "base/text.h"
#include "client/cli/commands.h"
#include "client/cli/session.h"
#include "histone/admin.h"
#include "histone/audit.h"

namespace histone::cli {
namespace {

constexpr std::string_view kBackupNameStart = "histone-";
constexpr std::string_view kBackupNameEnd = "Z.backup";
constexpr std::string_view kLastHeadName = "last-audit-head";

// What the last good run saw.
struct LastRun {
  std::string store_id;
  client::AuditHead head;
};

std::string NameOfNewBackup() {
  std::string time = FormatTime(std::chrono::floor<std::chrono::seconds>(Now()));
  std::erase_if(time, [](char c) { return c == '-' || c == ':' || c == 'Z'; });
  return fmt::format("{}{}{}", kBackupNameStart, time, kBackupNameEnd);
}

// Enough for a backup's preamble, or all of a smaller file.
StatusOr<Bytes> ReadBeginning(const Session& session, const std::string& path) {
  ASSIGN_OR_RETURN(const auto source, session.OpenSource(path));
  return ReadUpTo(*source, 8 * kKiB);
}

// In hex. docs/storage.md gives the layout; the id is the first field of a BackupPreamble.
StatusOr<std::string> StoreIdOf(const Session& session, const std::string& backup) {
  constexpr std::string_view kMagic = "histone-backup";
  ASSIGN_OR_RETURN(const Bytes beginning, ReadBeginning(session, backup));
  ByteCursor cursor(beginning);
  const bool is_known =
      AsText(cursor.Take(kMagic.size())) == kMagic && cursor.TakeLittleEndian<uint16_t>() == 1;
  const ByteView preamble = cursor.Take(cursor.TakeLittleEndian<uint32_t>());
  google::protobuf::UnknownFieldSet fields;
  if (!is_known || !fields.ParseFromString(ToString(preamble)) || fields.empty() ||
      fields.field(0).number() != 1 ||
      fields.field(0).type() != google::protobuf::UnknownField::TYPE_LENGTH_DELIMITED) {
    return Error(Reason::kDamaged, "{} is not a backup that this release knows", Quoted(backup));
  }
  return ToHex(AsBytes(fields.field(0).length_delimited()));
}

StatusOr<std::optional<LastRun>> ReadLastRun(const Session& session, const std::string& path) {
  if (std::error_code error;
      !client::IsUrl(path) && !std::filesystem::exists(path, error) && !error) {
    return std::nullopt;
  }
  const StatusOr<Bytes> content = ReadBeginning(session, path);
  if (HasReason(content.status(), Reason::kNotFound)) return std::nullopt;
  RETURN_IF_ERROR(content.status());
  const std::pair<std::string, std::string> words =
      absl::StrSplit(std::string(Trim(AsText(*content))), ' ');
  StatusOr<client::AuditHead> head = client::ParseAuditHead(words.second);
  if (!head.ok()) {
    return Error(Reason::kDamaged,
                 "{} is damaged; check the audit log by hand, then delete the file", Quoted(path));
  }
  return LastRun{words.first, *std::move(head)};
}

StatusOr<client::AuditHead> VerifySince(const client::Client& server,
                                        const std::optional<LastRun>& last) {
  auto audit =
      client::VerifyAudit(server, {.known_head = last ? std::optional(last->head) : std::nullopt});
  if (last && HasReason(audit.status(), Reason::kInvalidArgument)) {
    // An administrator may have pruned the log past that head, which the checkpoint then shows.
    ASSIGN_OR_RETURN(const client::VerifiedAudit rest, client::VerifyAudit(server));
    if (rest.checkpoint && rest.checkpoint->sequence > last->head.sequence) return rest.head;
  }
  RETURN_IF_ERROR(audit.status());
  return audit->head;
}

// `newest` stays even if a wrong clock has given others later names.
Status PruneBackups(const Session& session, const std::filesystem::path& newest,
                    const std::string& store_id, uint32_t keep) {
  std::vector<std::filesystem::path> older;
  std::error_code error;
  for (std::filesystem::directory_iterator entry(newest.parent_path(), error), end;
       !error && entry != end; entry.increment(error)) {
    const std::string name = entry->path().filename();
    if (std::error_code ignored; name.starts_with(kBackupNameStart) &&
                                 name.ends_with(kBackupNameEnd) && name != newest.filename() &&
                                 entry->is_regular_file(ignored) &&
                                 StoreIdOf(session, entry->path()).value_or("") == store_id) {
      older.push_back(entry->path());
    }
  }
  std::ranges::sort(older, std::greater());
  for (; !error && older.size() >= keep; older.pop_back()) {
    std::filesystem::remove(older.back(), error);
  }
  if (!error) return OkStatus();
  return Error(Reason::kIo, "the backup was taken, but old ones in {} cannot be deleted: {}",
               Quoted(newest.parent_path().native()), error.message());
}

Status TakeBackup(Session& session, const std::string& path) {
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  // Though sealed, it holds every key, so the file is as private as plaintext.
  ASSIGN_OR_RETURN(client::Sink* const sink, session.OpenOutput(path, Content::kPlaintext));
  return client::Backup(server, *sink);
}

Status FetchBackup(Session& session, const std::string& from, const std::string& path) {
  ASSIGN_OR_RETURN(client::Source* const source, session.OpenInput(from, Content::kEncrypted));
  ASSIGN_OR_RETURN(client::Sink* const sink, session.OpenOutput(path, Content::kPlaintext));
  for (Bytes buffer(kMiB);;) {
    ASSIGN_OR_RETURN(const size_t count, source->Read(buffer, {}));
    if (count == 0) return OkStatus();
    RETURN_IF_ERROR(Write(*sink, ByteView(buffer).first(count)));
  }
}

// A scheduled job's whole run, in a folder or under an s3:// prefix. Takes a backup, and checks
// that the store and its audit log go on from the last run. Only then does it delete this store's
// backups beyond the newest `keep`, where 0 keeps all.
Status AddToBackupSeries(Session& session, std::string folder, uint32_t keep) {
  if (!folder.ends_with('/')) folder += '/';
  const std::string head_path = folder + std::string(kLastHeadName);
  const std::string path = folder + NameOfNewBackup();
  // First, so that a store that fails the checks is backed up all the same.
  RETURN_IF_ERROR(TakeBackup(session, path));
  RETURN_IF_ERROR(session.CommitOutputs());
  session.CloseFiles();

  ASSIGN_OR_RETURN(const std::string store_id, StoreIdOf(session, path));
  ASSIGN_OR_RETURN(const std::optional<LastRun> last, ReadLastRun(session, head_path));
  if (last && last->store_id != store_id) {
    return Error(Reason::kStoreDamaged,
                 "the server has another store than at the last backup into {}. If the earlier one "
                 "was lost, restore it. If this is meant, delete {} there, or use another folder",
                 Quoted(folder), kLastHeadName);
  }
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  ASSIGN_OR_RETURN(const client::AuditHead verified, VerifySince(server, last));
  const std::string head = client::FormatAuditHead(verified);
  ASSIGN_OR_RETURN(client::Sink* const sink,
                   session.OpenOutput(head_path, Content::kPublicText, client::IfExists::kReplace));
  RETURN_IF_ERROR(Write(*sink, AsBytes(fmt::format("{} {}\n", store_id, head))));
  RETURN_IF_ERROR(session.CommitOutputs());

  if (keep > 0) RETURN_IF_ERROR(PruneBackups(session, path, store_id, keep));
  return session.Confirm(Record{{"output", path}, {"head", head}});
}

}  // namespace

Status Backup(Flags& flags, Session& session) {
  std::string path;
  std::string folder;
  std::string from;
  uint32_t keep = 0;
  flags.Option("-o,--output", "FILE", "Where to write, whole or not at all; - is stdout",
               Into(path));
  flags.Option("--into", "FOLDER",
               "Or add a dated backup to a folder or s3:// prefix, and verify the audit log "
               "against the head that the last run left there",
               Into(folder));
  flags.Option("--keep", "N",
               "With --into a folder: if all went well, delete all but this store's newest N",
               Into(keep));
  flags.Option("--from", "URL", "Fetch this earlier backup, without a server", Into(from));
  flags.Examples({"histone backup -o histone.backup",
                  "histone backup --into /var/backups/histone --keep 14",
                  "histone backup --from s3://backups/histone.backup -o - | histoned restore -"});
  RETURN_IF_ERROR(flags.Parse());

  if (path.empty() == folder.empty()) return UsageError("give either --output or --into");
  if (keep > 0 && (folder.empty() || client::IsUrl(folder))) {
    return UsageError("--keep needs --into with a folder; in S3, use a lifecycle rule");
  }
  if (!folder.empty()) {
    if (!from.empty()) return UsageError("--from needs --output");
    return AddToBackupSeries(session, folder, keep);
  }
  if (IsStandardStream(path) && isatty(STDOUT_FILENO) == 1) {
    return UsageError("a backup is not written to a terminal; use -o FILE or a redirection");
  }
  RETURN_IF_ERROR(from.empty() ? TakeBackup(session, path) : FetchBackup(session, from, path));
  return session.Commit(Record{{"output", path}});
}

}  // namespace histone::cli

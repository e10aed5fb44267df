#include "service/state/file_edits.h"

#include <algorithm>
#include <optional>
#include <set>
#include <vector>

#include "base/parallel.h"

namespace histone::service {
namespace {

using storage::FileLink;
using store::v1::FileRecord;

// In order, so that each page of an index is visited once.
Status PutLinks(storage::FileTables tables, std::vector<FileLink> fingerprints,
                std::vector<FileLink> datasets) {
  std::ranges::sort(fingerprints);
  std::ranges::sort(datasets);
  RETURN_IF_ERROR(tables.PutFingerprints(fingerprints));
  return tables.PutInDatasets(datasets);
}

}  // namespace

Status FileEdits::Put(FileRecord file) {
  const std::string& id = file.facts().id();
  ASSIGN_OR_RETURN(const StoredFile before, finder_.WithId(id));
  v1::RegisteredFile& facts = *file.mutable_facts();
  if (before == nullptr) {
    for (const std::string& each : facts.fingerprints()) new_fingerprints_.emplace_back(each, id);
  } else if (before->facts().key().name() != facts.key().name()) {
    moves_.add_marks(Withdrawals::MarkOf(before->facts()));
    facts.set_move_count(before->facts().move_count() + 1);
  }
  // It may have been registered and moved before, in a row that has since been lost.
  while (change_.catalog.withdrawals().HasMoved(facts))
    facts.set_move_count(facts.move_count() + 1);
  Replace(std::move(file));
  return OkStatus();
}

StatusOr<bool> FileEdits::AddToDatasets(const std::string& id,
                                        std::span<const std::string> datasets) {
  bool changed = false;
  for (const std::string& dataset : datasets) {
    ASSIGN_OR_RETURN(const StoredFile file, finder_.WithId(id));
    const v1::RegisteredFile& facts = file->facts();
    const bool is_listed = std::ranges::count(facts.datasets(), dataset) > 0;
    const bool was_removed = change_.catalog.withdrawals().IsRemoved(facts, dataset) &&
                             removals_.try_emplace({dataset, id}, facts.fingerprints(0)).second;
    if (is_listed && !was_removed) continue;
    changed = true;
    added_.emplace_back(dataset, id);
    if (!is_listed) Edit(*file).mutable_facts()->add_datasets(dataset);
  }
  return changed;
}

// The removal is recorded if anything shows that the file has been in the dataset, or if the
// dataset is granted. A row that does not list it may be an old one, standing in for a row that is
// to be put back later.
StatusOr<bool> FileEdits::RemoveFromDataset(const std::string& id, const std::string& dataset) {
  ASSIGN_OR_RETURN(const StoredFile file, finder_.WithId(id));
  const Withdrawals& withdrawals = change_.catalog.withdrawals();
  const bool is_listed =
      file != nullptr && std::ranges::count(file->facts().datasets(), dataset) > 0;
  ASSIGN_OR_RETURN(const bool was_indexed,
                   change_.transaction.files().DeleteFromDataset({dataset, id}));
  if ((is_listed || was_indexed || withdrawals.WasEverRemoved(id, dataset) ||
       change_.catalog.grants().HasAnyOn(dataset)) &&
      !withdrawals.HasRemoval(id, dataset)) {
    removals_[{dataset, id}].clear();
  }
  if (!is_listed) return false;
  FileRecord shorter = *file;
  auto& datasets = *shorter.mutable_facts()->mutable_datasets();
  datasets.erase(std::ranges::find(datasets, dataset));
  Replace(std::move(shorter));
  return !withdrawals.IsRemoved(file->facts(), dataset);
}

Status FileEdits::Delete(const std::string& id) {
  ASSIGN_OR_RETURN(const StoredFile file, finder_.WithId(id));
  storage::FileTables tables = change_.transaction.files();
  if (file != nullptr) {
    for (const std::string& each : file->facts().fingerprints()) {
      RETURN_IF_ERROR(tables.DeleteFingerprint({each, id}));
    }
    for (const std::string& each : file->facts().datasets()) {
      RETURN_IF_ERROR(tables.DeleteFromDataset({each, id}).status());
    }
  }
  return tables.Delete(id);
}

Status FileEdits::Write() {
  if (!moves_.marks().empty()) *change_.records.emplace_back().mutable_moves() = moves_;
  for (const auto& [link, added_again] : removals_) {
    store::v1::Removal& removal = *change_.records.emplace_back().mutable_removal();
    removal.set_dataset(link.first);
    removal.set_file_id(link.second);
    removal.set_added_again(added_again);
  }
  std::vector<const FileRecord*> files;
  files.reserve(changed_.size());
  for (const auto& [id, file] : changed_) files.push_back(file.get());
  // On all cores, since every other call's audit record is waiting.
  constexpr size_t kFilesPerTask = 256;
  std::vector<storage::FileRow> rows(files.size());
  ParallelFor((files.size() + kFilesPerTask - 1) / kFilesPerTask, [&](size_t task) {
    const size_t end = std::min((task + 1) * kFilesPerTask, files.size());
    for (size_t i = task * kFilesPerTask; i < end; ++i) rows[i] = SealFile(keys_, *files[i]);
  });
  RETURN_IF_ERROR(change_.transaction.files().Put(rows));
  return PutLinks(change_.transaction.files(), std::move(new_fingerprints_), std::move(added_));
}

FileRecord& FileEdits::Replace(FileRecord file) {
  auto replaced = std::make_shared<FileRecord>(std::move(file));
  finder_.Remember(replaced);
  std::shared_ptr<FileRecord>& kept = changed_[replaced->facts().id()];
  kept = std::move(replaced);
  return *kept;
}

FileRecord& FileEdits::Edit(const FileRecord& file) {
  const auto copy = changed_.find(file.facts().id());
  return copy != changed_.end() ? *copy->second : Replace(file);
}

Status CheckRoomForDatasets(const v1::RegisteredFile& file, std::span<const std::string> more) {
  // Every call that opens the file reads them all.
  constexpr size_t kMost = 1000;
  constexpr size_t kMostBytes = 32 * kKiB;
  if (more.empty()) return OkStatus();
  std::set<std::string_view> all(more.begin(), more.end());
  all.insert(file.datasets().begin(), file.datasets().end());
  size_t bytes = 0;
  for (const std::string_view id : all) bytes += id.size();
  if (all.size() <= kMost && bytes <= kMostBytes) return OkStatus();
  return Error(Reason::kInvalidArgument,
               "a file can be in at most {} datasets, whose ids have {} bytes together", kMost,
               kMostBytes);
}

Status WriteNewFiles(const StoreKeys& keys, std::span<const storage::FileRow> rows,
                     storage::Transaction& transaction) {
  std::vector<storage::FileRow> whole;
  // A map, since rows that were put back from outside may share a fingerprint.
  std::map<std::string, std::string> fingerprints;
  std::vector<FileLink> datasets;
  for (const storage::FileRow& row : rows) {
    const StoredFile file = OpenFile(keys, row);
    if (file == nullptr) continue;
    const v1::RegisteredFile& facts = file->facts();
    whole.push_back({row.id, facts.key().name(), facts.key().version(), row.box});
    for (const std::string& each : facts.fingerprints()) fingerprints[each] = row.id;
    for (const std::string& each : facts.datasets()) datasets.emplace_back(each, row.id);
  }
  RETURN_IF_ERROR(transaction.files().Put(whole));
  return PutLinks(transaction.files(), {fingerprints.begin(), fingerprints.end()},
                  std::move(datasets));
}

}  // namespace histone::service

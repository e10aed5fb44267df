#include "storage/file_tables.h"

#include <vector>

#include "storage/bulk_statement.h"

namespace histone::storage {
namespace {

auto AsFileRows(FileTables::Each<FileRow> each) {
  return [each](const Row& row) {
    return each(
        {ToString(row.Data(0)), ToString(row.Data(1)), row.Integer(2), ToBytes(row.Data(3))});
  };
}

auto AsFileCounts(FileTables::Each<FileCount> each) {
  return [each](const Row& row) {
    return each({ToString(row.Data(0)), row.Integer(1), row.Integer(2)});
  };
}

std::vector<Value> BlobsOf(std::span<const std::string> texts) {
  std::vector<Value> values;
  values.reserve(texts.size());
  for (const std::string& text : texts) values.emplace_back(AsBytes(text));
  return values;
}

std::vector<Value> BlobsOf(std::span<const FileLink> links) {
  std::vector<Value> values;
  for (const auto& [from, id] : links) values.insert(values.end(), {AsBytes(from), AsBytes(id)});
  return values;
}

}  // namespace

Status FileTables::ForEachWithId(std::span<const std::string> ids, Each<FileRow> each) {
  static const BulkStatement select(
      "SELECT id, key_name, key_version, box FROM files WHERE id IN (", 1, ")");
  return select.Run(connection_, BlobsOf(ids), AsFileRows(each));
}

Status FileTables::ForEachWithFingerprint(std::span<const std::string> fingerprints,
                                          Each<FileRow> each) {
  static const BulkStatement select(
      "SELECT id, key_name, key_version, box FROM file_fingerprints JOIN files ON id = file_id "
      "WHERE fingerprint IN (",
      1, ")");
  return select.Run(connection_, BlobsOf(fingerprints), AsFileRows(each));
}

Status FileTables::ForEachFrom(std::string_view dataset, std::string_view first, int64_t limit,
                               Each<FileRow> each) {
  if (dataset.empty()) {
    return Run(
        "SELECT id, key_name, key_version, box FROM files WHERE id >= $1 ORDER BY id LIMIT $2",
        {AsBytes(first), limit}, AsFileRows(each));
  }
  return Run(
      "SELECT id, key_name, key_version, box FROM dataset_files JOIN files ON id = file_id "
      "WHERE dataset = $1 AND file_id >= $2 ORDER BY file_id LIMIT $3",
      {AsBytes(dataset), AsBytes(first), limit}, AsFileRows(each));
}

StatusOr<std::optional<std::string>> FileTables::FirstDatasetFrom(std::string_view first) {
  std::optional<std::string> found;
  RETURN_IF_ERROR(
      Run("SELECT dataset FROM dataset_files WHERE dataset >= $1 ORDER BY dataset LIMIT 1",
          {AsBytes(first)}, [&](const Row& row) {
            found = ToString(row.Data(0));
            return OkStatus();
          }));
  return found;
}

StatusOr<bool> FileTables::HasDataset(std::string_view id) {
  ASSIGN_OR_RETURN(const std::optional<std::string> found, FirstDatasetFrom(id));
  return found == id;
}

StatusOr<bool> FileTables::FindsRow(std::string_view sql, std::initializer_list<Value> parameters) {
  bool found = false;
  RETURN_IF_ERROR(Run(sql, parameters, [&](const Row& /*row*/) {
    found = true;
    return OkStatus();
  }));
  return found;
}

// A subquery here and below, since a planner may start a join from the side that has all files.
StatusOr<bool> FileTables::HasFileUnderKey(std::string_view id, std::string_view key) {
  return FindsRow(
      "SELECT 1 FROM dataset_files WHERE dataset = $1 AND "
      "(SELECT key_name FROM files WHERE id = file_id) = $2 ORDER BY file_id LIMIT 1",
      {AsBytes(id), key});
}

StatusOr<bool> FileTables::SharesFile(std::string_view id, std::string_view other_dataset) {
  return FindsRow(
      "SELECT 1 FROM dataset_files a WHERE dataset = $1 AND (SELECT 1 FROM dataset_files b "
      "WHERE b.dataset = $2 AND b.file_id = a.file_id) = 1 ORDER BY file_id LIMIT 1",
      {AsBytes(id), AsBytes(other_dataset)});
}

Status FileTables::CountInDataset(std::string_view id, Each<FileCount> each) {
  return Run(
      "SELECT key_name, key_version, COUNT(*) FROM dataset_files JOIN files ON id = file_id "
      "WHERE dataset = $1 GROUP BY key_name, key_version ORDER BY key_name",
      {AsBytes(id)}, AsFileCounts(each));
}

Status FileTables::CountUnderKey(std::string_view key, Each<FileCount> each) {
  return Run(
      "SELECT key_name, key_version, COUNT(*) FROM files WHERE key_name = $1 "
      "GROUP BY key_name, key_version",
      {key}, AsFileCounts(each));
}

Status FileTables::Put(std::span<const FileRow> rows) {
  static const BulkStatement insert("INSERT INTO files (id, key_name, key_version, box) VALUES ", 4,
                                    " ON CONFLICT (id) DO UPDATE SET key_name = excluded.key_name, "
                                    "key_version = excluded.key_version, box = excluded.box");
  std::vector<Value> values;
  for (const FileRow& row : rows) {
    values.insert(values.end(), {AsBytes(row.id), row.key, row.key_version, row.box});
  }
  return insert.Run(connection_, values);
}

Status FileTables::PutFingerprints(std::span<const FileLink> links) {
  static const BulkStatement insert(
      "INSERT INTO file_fingerprints (fingerprint, file_id) VALUES ", 2,
      " ON CONFLICT (fingerprint) DO UPDATE SET file_id = excluded.file_id");
  return insert.Run(connection_, BlobsOf(links));
}

Status FileTables::PutInDatasets(std::span<const FileLink> links) {
  static const BulkStatement insert("INSERT INTO dataset_files (dataset, file_id) VALUES ", 2,
                                    " ON CONFLICT DO NOTHING");
  return insert.Run(connection_, BlobsOf(links));
}

Status FileTables::Delete(std::string_view id) {
  return Run("DELETE FROM files WHERE id = $1", {AsBytes(id)});
}

Status FileTables::DeleteFingerprint(const FileLink& link) {
  return Run("DELETE FROM file_fingerprints WHERE fingerprint = $1 AND file_id = $2",
             {AsBytes(link.first), AsBytes(link.second)});
}

Status FileTables::DeleteFromDataset(const FileLink& link) {
  return Run("DELETE FROM dataset_files WHERE dataset = $1 AND file_id = $2",
             {AsBytes(link.first), AsBytes(link.second)});
}

}  // namespace histone::storage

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

// Statements give a page's size as a subquery, which makes PostgreSQL follow the index. Otherwise,
// with statistics from before an import, it sorts all the remaining files for each page.
constexpr int64_t kFilesPerPage = 10'000;

// Goes through a dataset, or all files if `dataset` is empty, with one statement for each page.
// `count` gives rows of a key, a version and a count, which add up to the page's files. Its
// parameters are `leading`, the dataset if any, the page's first id and the page's size. It stops
// after a page for which `each` has returned false.
Status CountInPages(Connection& connection, std::string_view count,
                    const std::vector<Value>& leading, std::string_view dataset,
                    absl::FunctionRef<bool(const FileCount&)> each) {
  const std::string_view skip =
      dataset.empty() ? "SELECT id FROM files WHERE id >= $1 ORDER BY id LIMIT 1 OFFSET (SELECT "
                        "CAST($2 AS BIGINT))"
                      : "SELECT file_id FROM dataset_files WHERE dataset = $1 AND file_id >= $2 "
                        "ORDER BY file_id LIMIT 1 OFFSET (SELECT CAST($3 AS BIGINT))";
  for (std::optional<std::string> next = ""; next;) {
    const std::string first = *next;
    next.reset();
    std::vector<Value> values = leading;
    if (!dataset.empty()) values.emplace_back(AsBytes(dataset));
    values.insert(values.end(), {AsBytes(first), kFilesPerPage});
    int64_t counted = 0;
    bool wants_more = true;
    RETURN_IF_ERROR(connection.Query(count, values, [&](const Row& row) {
      counted += row.Integer(2);
      wants_more = each({ToString(row.Data(0)), row.Integer(1), row.Integer(2)}) && wants_more;
      return OkStatus();
    }));
    if (counted < kFilesPerPage || !wants_more) break;
    RETURN_IF_ERROR(
        connection.Query(skip, std::span(values).subspan(leading.size()), [&](const Row& row) {
          next = ToString(row.Data(0));
          return OkStatus();
        }));
  }
  return OkStatus();
}

// A subquery, since a planner may start a join from the side that has all files.
constexpr std::string_view kCountDatasetByKey =
    "SELECT COALESCE((SELECT key_name FROM files WHERE id = file_id), ''), CAST(0 AS BIGINT), "
    "COUNT(*) FROM (SELECT file_id FROM dataset_files WHERE dataset = $1 AND file_id >= $2 ORDER "
    "BY file_id LIMIT (SELECT CAST($3 AS BIGINT))) page GROUP BY 1";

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
      "SELECT id, key_name, key_version, box FROM dataset_files JOIN files ON id = file_id WHERE "
      "dataset = $1 AND file_id >= $2 ORDER BY file_id LIMIT $3",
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

StatusOr<bool> FileTables::HasFileUnderVersion(std::string_view key, int64_t version) {
  return FindsRow("SELECT 1 FROM files WHERE key_name = $1 AND key_version = $2 LIMIT 1",
                  {key, version});
}

Status FileTables::ForEachUnderVersion(std::string_view key, int64_t version, int64_t limit,
                                       Each<std::string> each) {
  return Run("SELECT id FROM files WHERE key_name = $1 AND key_version = $2 LIMIT $3",
             {key, version, limit}, [&](const Row& row) { return each(ToString(row.Data(0))); });
}

StatusOr<bool> FileTables::HasFileUnderKey(std::string_view id, std::string_view key) {
  bool found = false;
  RETURN_IF_ERROR(CountInPages(connection_, kCountDatasetByKey, {}, id, [&](const FileCount& some) {
    found = found || some.key == key;
    return !found;
  }));
  return found;
}

StatusOr<bool> FileTables::SharesFile(std::string_view id, std::string_view other_dataset) {
  constexpr std::string_view kCount =
      "SELECT COALESCE((SELECT 'shared' FROM dataset_files other WHERE other.dataset = $1 AND "
      "other.file_id = page.file_id), ''), CAST(0 AS BIGINT), COUNT(*) FROM (SELECT file_id FROM "
      "dataset_files WHERE dataset = $2 AND file_id >= $3 ORDER BY file_id LIMIT (SELECT CAST($4 "
      "AS BIGINT))) page GROUP BY 1";
  bool found = false;
  RETURN_IF_ERROR(
      CountInPages(connection_, kCount, {AsBytes(other_dataset)}, id, [&](const FileCount& some) {
        found = found || some.key == "shared";
        return !found;
      }));
  return found;
}

StatusOr<std::map<std::string, int64_t>> FileTables::CountInDataset(std::string_view id) {
  std::map<std::string, int64_t> counts;
  RETURN_IF_ERROR(CountInPages(connection_, kCountDatasetByKey, {}, id, [&](const FileCount& some) {
    counts[some.key] += some.count;
    return true;
  }));
  return counts;
}

// The index of keys is quick but has no ids to go on from, so it serves only up to a limit.
Status FileTables::CountUnderKey(std::string_view key, Each<FileCount> each) {
  constexpr int64_t kMostFromIndex = 10 * kFilesPerPage;
  std::map<int64_t, int64_t> counts;
  int64_t total = 0;
  RETURN_IF_ERROR(
      Run("SELECT key_version, COUNT(*) FROM (SELECT key_version FROM files WHERE key_name = $1 "
          "ORDER BY key_version LIMIT (SELECT CAST($2 AS BIGINT))) page GROUP BY 1",
          {key, kMostFromIndex}, [&](const Row& row) {
            total += counts[row.Integer(0)] = row.Integer(1);
            return OkStatus();
          }));
  if (total == kMostFromIndex) {
    constexpr std::string_view kCount =
        "SELECT key_name, key_version, COUNT(*) FROM (SELECT key_name, key_version FROM files "
        "WHERE id >= $1 ORDER BY id LIMIT (SELECT CAST($2 AS BIGINT))) page GROUP BY 1, 2";
    counts.clear();
    RETURN_IF_ERROR(CountInPages(connection_, kCount, {}, {}, [&](const FileCount& some) {
      if (some.key == key) counts[some.key_version] += some.count;
      return true;
    }));
  }
  for (const auto& [version, count] : counts)
    RETURN_IF_ERROR(each({std::string(key), version, count}));
  return OkStatus();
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

StatusOr<bool> FileTables::DeleteFromDataset(const FileLink& link) {
  return FindsRow("DELETE FROM dataset_files WHERE dataset = $1 AND file_id = $2 RETURNING 1",
                  {AsBytes(link.first), AsBytes(link.second)});
}

}  // namespace histone::storage

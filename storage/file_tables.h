#ifndef HISTONE_STORAGE_FILE_TABLES_H_
#define HISTONE_STORAGE_FILE_TABLES_H_

#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "storage/database.h"

namespace histone::storage {

struct FileRow {
  std::string id;
  // These two repeat what is in the box, for counting and selecting.
  std::string key;
  int64_t key_version = 0;
  Bytes box;
};

// A row of an index: a fingerprint or a dataset's id, and a file's id.
using FileLink = std::pair<std::string, std::string>;

// How many files there are under one key version.
struct FileCount {
  std::string key;
  int64_t key_version = 0;
  int64_t count = 0;
};

// The registered files and their two indexes, within one transaction. Only a row's box is
// authenticated, so whatever an index finds must be checked against it.
class FileTables {
 public:
  template <typename T>
  using Each = absl::FunctionRef<Status(const T&)>;

  explicit FileTables(Connection& connection) : connection_(connection) {}

  // These two give rows in any order, and may give one twice.
  Status ForEachWithId(std::span<const std::string> ids, Each<FileRow> each);
  Status ForEachWithFingerprint(std::span<const std::string> fingerprints, Each<FileRow> each);
  // In order, for ids from `first` on, and at most `limit` rows. All files if `dataset` is empty.
  Status ForEachFrom(std::string_view dataset, std::string_view first, int64_t limit,
                     Each<FileRow> each);

  // The first dataset, in byte order, that is not before `first`.
  StatusOr<std::optional<std::string>> FirstDatasetFrom(std::string_view first);
  StatusOr<bool> HasDataset(std::string_view id);
  StatusOr<bool> HasFileUnderVersion(std::string_view key, int64_t version);
  // The ids of at most `limit` such files, in any order.
  Status ForEachUnderVersion(std::string_view key, int64_t version, int64_t limit,
                             Each<std::string> each);

  // These four take as many statements as they need, so that none nears the database's time limit.
  // Their time grows with the files, so a change should not wait for them.
  StatusOr<bool> HasFileUnderKey(std::string_view id, std::string_view key);
  StatusOr<bool> SharesFile(std::string_view id, std::string_view other_dataset);
  // By the key's name, which is empty for files whose row is gone.
  StatusOr<std::map<std::string, int64_t>> CountInDataset(std::string_view id);
  Status CountUnderKey(std::string_view key, Each<FileCount> each);

  // Each replaces the row with the same primary key, which no two that are given may share.
  Status Put(std::span<const FileRow> rows);
  Status PutFingerprints(std::span<const FileLink> links);
  Status PutInDatasets(std::span<const FileLink> links);

  Status Delete(std::string_view id);
  Status DeleteFingerprint(const FileLink& link);
  // Returns whether the link was there.
  StatusOr<bool> DeleteFromDataset(const FileLink& link);

 private:
  StatusOr<bool> FindsRow(std::string_view sql, std::initializer_list<Value> parameters);
  Status Run(std::string_view sql, std::initializer_list<Value> parameters,
             RowHandler each = IgnoreRows) {
    return connection_.Query(sql, parameters, each);
  }

  Connection& connection_;
};

}  // namespace histone::storage

#endif  // HISTONE_STORAGE_FILE_TABLES_H_

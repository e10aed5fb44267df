#include "service/operations/datasets/visible_files.h"

#include <algorithm>
#include <vector>

#include "base/relative_path.h"
#include "base/text.h"
#include "crypto/chacha20_poly1305.h"
#include "crypto/encoding.h"
#include "service/operations/waiting.h"

namespace histone::service {

StatusOr<v1::RegisteredFile> DescribeFile(const Rights& rights, const Withdrawals& withdrawals,
                                          std::string_view id, const StoredFile& stored) {
  const v1::RegisteredFile* const erasure = withdrawals.ErasureOf(id);
  const bool has_row =
      stored != nullptr && (erasure == nullptr || erasure->state() != v1::FILE_STATE_ERASED);
  const v1::RegisteredFile* const facts = has_row ? &stored->facts() : erasure;
  const FilePlace place = facts != nullptr ? withdrawals.PlaceOf(*facts) : FilePlace();
  if (facts == nullptr || !rights.OnFile(place, may::kSeeFiles)) {
    return Error(Reason::kNotFound,
                 "there is no file {} in your scope; `histone file list` shows them", Quoted(id));
  }
  v1::RegisteredFile file = *facts;
  file.set_state(erasure != nullptr ? erasure->state() : v1::FILE_STATE_ACTIVE);
  // A registered copy gets an erasure of its own only when its source's wait is over.
  if (const auto* cause = erasure != nullptr ? erasure : withdrawals.ErasureOfSource(file)) {
    if (erasure == nullptr) file.set_state(v1::FILE_STATE_ERASE_SCHEDULED);
    *file.mutable_erase_time() = cause->erase_time();
    if (cause->state() == v1::FILE_STATE_ERASE_SCHEDULED) ShowEndOfWait(*file.mutable_erase_time());
  }
  if (has_row) file.set_body_path(BodyPathOf(file));
  if (file.check_result() == v1::CHECK_RESULT_DAMAGED) file.clear_verified();
  file.clear_index_ids();
  for (const std::string& index : facts->index_ids()) {
    if (withdrawals.ErasureOf(index) == nullptr) file.add_index_ids(index);
  }
  file.clear_datasets();
  for (const std::string& dataset : place.datasets) {
    if (rights.On(place.key, may::kSeeFiles) || rights.OnDataset(dataset, may::kSeeFiles)) {
      file.add_datasets(dataset);
    }
  }
  // The checksum of a short file gives its content away.
  if (file.has_checksums() && !rights.OnFile(place, may::kVerify)) {
    file.mutable_checksums()->clear_plaintext_sha256();
    file.mutable_checksums()->clear_plaintext_md5();
  }
  return file;
}

StatusOr<StoredFile> FindVisibleFile(const Context& context, FileFinder& finder,
                                     const std::string& id) {
  RETURN_IF_ERROR(CheckFileId(id));
  ASSIGN_OR_RETURN(StoredFile stored, finder.WithId(id));
  const Ledger::View catalog = context.state.ledger.Read();
  const Withdrawals& withdrawals = catalog->withdrawals();
  if (stored != nullptr && withdrawals.ErasureOf(id) == nullptr &&
      context.rights.OnFile(withdrawals.PlaceOf(stored->facts()), may::kSeeFiles)) {
    return stored;
  }
  ASSIGN_OR_RETURN(const v1::RegisteredFile file,
                   DescribeFile(context.rights, withdrawals, id, stored));
  if (stored == nullptr || file.state() == v1::FILE_STATE_ERASED) return ErasedFile();
  return stored;
}

std::string BodyPathOf(const v1::RegisteredFile& file) {
  return file.body_path().empty() ? DefaultBodyPath(file.id()) : file.body_path();
}

Status NoSuchDataset(std::string_view id) {
  return Error(Reason::kNotFound,
               "there is no dataset {} with a file in your scope; `histone dataset list` shows "
               "them, and `histone dataset add` makes one",
               Quoted(id));
}

std::string TokenFrom(const Context& context, std::string_view id) {
  return ToHex(
      crypto::SealForStore(context.state.keys.page_tokens, {}, crypto::Secret(AsBytes(id))));
}

StatusOr<std::string> IdInToken(const Context& context, std::string_view token) {
  if (token.empty()) return std::string();
  const auto id = crypto::OpenFromStore(context.state.keys.page_tokens, {},
                                        crypto::FromHex(token).value_or(Bytes()));
  if (id) return ToString(id->Expose());
  return Error(Reason::kInvalidArgument, "the page token is not one that this call returned");
}

StatusOr<std::string> ScanFiles(const Context& context, const FileSelection& selection,
                                std::string_view token,
                                absl::FunctionRef<bool(const StoredFile&)> take) {
  constexpr int64_t kRowsPerQuery = 250;
  constexpr int kMostQueries = 200;
  if (!selection.dataset.empty()) RETURN_IF_ERROR(CheckDatasetId(selection.dataset));
  if (!selection.key.empty()) RETURN_IF_ERROR(CheckKeyName(selection.key));
  const auto is_selected = [&](const v1::RegisteredFile& file) {
    if (!selection.key.empty() && file.key().name() != selection.key) return false;
    return selection.dataset.empty() ||
           std::ranges::count(context.state.ledger.Read()->withdrawals().PlaceOf(file).datasets,
                              selection.dataset) > 0;
  };
  ASSIGN_OR_RETURN(std::string next, IdInToken(context, token));
  next = std::max(next, std::string(selection.prefix));
  for (int query = 0; query < kMostQueries; ++query) {
    std::vector<storage::FileRow> rows;
    RETURN_IF_ERROR(context.state.store->ReadLoosely([&](storage::Transaction& transaction) {
      return transaction.files().ForEachFrom(selection.dataset, next, kRowsPerQuery,
                                             [&](const storage::FileRow& row) {
                                               rows.push_back(row);
                                               return OkStatus();
                                             });
    }));
    for (const storage::FileRow& row : rows) {
      if (!row.id.starts_with(selection.prefix)) return std::string();
      next = row.id + '\0';
      StoredFile file = OpenFile(context.state.keys, row);
      if (file != nullptr && context.state.ledger.Read()->withdrawals().HasMoved(file->facts())) {
        ASSIGN_OR_RETURN(file, FileFinder(context.state).WithId(row.id));
      }
      if (file != nullptr && is_selected(file->facts()) && !take(file)) {
        return TokenFrom(context, next);
      }
    }
    if (std::ssize(rows) < kRowsPerQuery) return std::string();
  }
  return TokenFrom(context, next);
}

}  // namespace histone::service

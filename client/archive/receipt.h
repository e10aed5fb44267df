#ifndef HISTONE_CLIENT_ARCHIVE_RECEIPT_H_
#define HISTONE_CLIENT_ARCHIVE_RECEIPT_H_

#include <optional>
#include <string>

#include "base/bytes.h"
#include "base/error.h"
#include "crypto/hash.h"
#include "histone/bodies.h"

// How an export knows its own files again. It cannot open them, since they are the recipient's.
namespace histone::client {

struct Receipt {
  uint64_t size = 0;
  // Empty if the store made the copy by itself.
  Bytes sha256;
  // The file's first bytes, which hold a nonce that no other header has.
  Bytes start;
};

// Passes bytes on, and makes their receipt.
class ReceiptSink final : public Sink {
 public:
  // With `may_copy`, `out` may fetch bytes by itself, as within one object store.
  ReceiptSink(Sink& out, bool may_copy) : out_(out), may_copy_(may_copy) {}

  Status Write(std::span<const ByteView> pieces, std::stop_token stop) override;
  StatusOr<uint64_t> TakeFrom(Source& from, uint64_t offset, uint64_t size,
                              std::stop_token stop) override;

  // From here on, a body comes that must have this SHA-256, unless that is empty.
  void ExpectBody(Bytes sha256) { body_sha256_ = std::move(sha256); }
  StatusOr<Receipt> Finish();

 private:
  Sink& out_;
  const bool may_copy_;
  bool has_seen_all_ = true;
  crypto::Hasher hasher_{crypto::HashKind::kSha256};
  crypto::Hasher body_hasher_{crypto::HashKind::kSha256};
  Bytes body_sha256_;
  Receipt receipt_;
};

// `terms` are all that decides what is at `path`. A receipt is written before its file is put in
// place, and counts only once that is there.
Status WriteReceipt(const Root& root, std::string_view terms, std::string_view path,
                    const Receipt& receipt);
// Nothing unless the file at `path` is one that was written on these terms.
std::optional<Receipt> FindReceipt(const Root& root, std::string_view terms, std::string_view path);

}  // namespace histone::client

#endif  // HISTONE_CLIENT_ARCHIVE_RECEIPT_H_

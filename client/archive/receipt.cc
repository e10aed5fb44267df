#include "client/archive/receipt.h"

#include <algorithm>
#include <array>

#include "base/text.h"
#include "crypto/encoding.h"

namespace histone::client {
namespace {

constexpr size_t kStartSize = 96;

std::string PathOfReceipt(std::string_view terms, std::string_view path, const Receipt& receipt) {
  const std::string facts =
      fmt::format("{} {} {} {}", terms, receipt.size, ToHex(receipt.start), path);
  return ".histone/" + ToHex(crypto::Sha256(AsBytes(facts)));
}

// Short if the file ends or cannot be read, which makes it no match.
Bytes StartOf(Source& file, size_t size, const std::stop_token& stop) {
  Bytes start(size);
  size_t filled = 0;
  for (size_t count = 1; count > 0 && filled < size; filled += count) {
    count = file.Read(MutableByteView(start).subspan(filled), stop).value_or(0);
  }
  start.resize(filled);
  return start;
}

}  // namespace

Status ReceiptSink::Write(std::span<const ByteView> pieces, std::stop_token stop) {
  for (const ByteView piece : pieces) {
    if (has_seen_all_) {
      Append(receipt_.start,
             piece.first(std::min(piece.size(), kStartSize - receipt_.start.size())));
      hasher_.Update(piece);
      if (!body_sha256_.empty()) body_hasher_.Update(piece);
    }
    receipt_.size += piece.size();
  }
  return out_.Write(pieces, stop);
}

StatusOr<uint64_t> ReceiptSink::TakeFrom(Source& from, uint64_t offset, uint64_t size,
                                         std::stop_token stop) {
  if (!may_copy_) return 0;
  ASSIGN_OR_RETURN(const uint64_t taken, out_.TakeFrom(from, offset, size, stop));
  receipt_.size += taken;
  has_seen_all_ = has_seen_all_ && taken == 0;
  return taken;
}

StatusOr<Receipt> ReceiptSink::Finish() {
  if (!has_seen_all_) return std::move(receipt_);
  if (!body_sha256_.empty() && body_hasher_.Finish() != body_sha256_) {
    return Error(Reason::kChecksumMismatch,
                 "the body is not the one that was registered; restore it from a good copy");
  }
  receipt_.sha256 = hasher_.Finish();
  return std::move(receipt_);
}

Status WriteReceipt(const Root& root, std::string_view terms, std::string_view path,
                    const Receipt& receipt) {
  const std::string text = ToHex(receipt.sha256) + "\n";
  ASSIGN_OR_RETURN(const auto sink, root.Create(PathOfReceipt(terms, path, receipt), text.size(),
                                                IfExists::kReplace));
  RETURN_IF_ERROR(sink->Write(std::array{AsBytes(text)}, root.stop()));
  return sink->Commit(root.stop());
}

std::optional<Receipt> FindReceipt(const Root& root, std::string_view terms,
                                   std::string_view path) {
  const auto file = root.Open(path);
  if (!file.ok()) return std::nullopt;
  Receipt receipt{.size = (*file)->size().value_or(0),
                  .start = StartOf(**file, kStartSize, root.stop())};
  const auto stored = root.Open(PathOfReceipt(terms, path, receipt));
  if (!stored.ok()) return std::nullopt;
  const std::string text = ToString(StartOf(**stored, kKiB, root.stop()));
  if (!text.ends_with('\n')) return std::nullopt;
  receipt.sha256 = crypto::FromHex(Trim(text)).value_or(Bytes());
  return receipt;
}

}  // namespace histone::client

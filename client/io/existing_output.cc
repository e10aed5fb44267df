#include "client/io/existing_output.h"

#include <algorithm>

namespace histone::client {

Status OutputExists(std::string_view name) {
  return Error(Reason::kAlreadyExists,
               "{} exists; choose another name, or ask for it to be replaced (--force)", name);
}

Status ExistingOutput::Write(std::span<const ByteView> pieces, std::stop_token stop) {
  for (const ByteView piece : pieces) {
    if (status_.ok()) status_ = MatchPiece(piece, stop);
  }
  return status_;
}

Status ExistingOutput::Settle(std::stop_token stop) {
  RETURN_IF_ERROR(status_);
  const StatusOr<size_t> count = content_->Read(buffer_, stop);
  status_ = count.ok() && *count > 0 ? Differs() : count.status();
  return status_;
}

Status ExistingOutput::MatchPiece(ByteView piece, const std::stop_token& stop) {
  while (!piece.empty()) {
    const auto held = MutableByteView(buffer_).first(std::min(piece.size(), buffer_.size()));
    ASSIGN_OR_RETURN(const size_t count, content_->Read(held, stop));
    if (count == 0 || AsText(held.first(count)) != AsText(piece.first(count))) return Differs();
    piece = piece.subspan(count);
  }
  return OkStatus();
}

Status ExistingOutput::Differs() const { return OutputExists(name_ + ", with other content,"); }

}  // namespace histone::client

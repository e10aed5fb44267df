#include "genomics/encrypted_content.h"

#include "formats/crypt4gh/header.h"
#include "formats/crypt4gh/segments.h"

namespace histone::genomics {

StatusOr<EncryptedContent> EncryptedContent::Open(const formats::OpenedHeader& header,
                                                  uint64_t body_size,
                                                  const formats::BodyRecord& record, Fetch fetch) {
  namespace crypt4gh = formats::crypt4gh;
  ASSIGN_OR_RETURN(const crypt4gh::Header* const opened,
                   crypt4gh::Header::From(header, "cutting regions"));
  RETURN_IF_ERROR(crypt4gh::CheckBodySize(record, body_size));
  ASSIGN_OR_RETURN(const auto layout, crypt4gh::BodyLayout::Of(body_size));
  const crypt4gh::Contents& contents = opened->contents();
  if (contents.method == crypt4gh::DataMethod::kAead && !layout.ends_short()) {
    return crypt4gh::MissingFinalSegment();
  }
  const uint64_t size = TotalSize(Clip(contents.KeptRuns(), layout.plain_size()));
  return EncryptedContent(header, body_size, size, record, std::move(fetch));
}

Status EncryptedContent::Read(const Ranges& ranges, formats::Sink& out) {
  ASSIGN_OR_RETURN(Ranges wanted, Normalize(ranges));
  if (wanted.empty()) return OkStatus();
  // So that a final segment, even an empty one, vouches for the end.
  if (wanted.back().end == size_) wanted.back().end = kNoEnd;
  formats::BodyOptions options{.ranges = std::move(wanted)};
  if (check_)
    options.on_segment = std::bind_front(&formats::crypt4gh::BodyCheck::Note, check_.get());
  ASSIGN_OR_RETURN(const formats::PlannedRead read, header_.PlanRead(options, body_size_, out));
  RETURN_IF_ERROR(fetch_(read.body_ranges, *read.decryptor));
  RETURN_IF_ERROR(read.decryptor->Finish());
  if (check_ == nullptr || check_->position() < body_size_) return OkStatus();
  return std::exchange(check_, nullptr)->Finish(body_size_);
}

}  // namespace histone::genomics

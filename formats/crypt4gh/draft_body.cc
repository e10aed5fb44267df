#include "formats/crypt4gh/draft_body.h"

#include <algorithm>

#include "formats/crypt4gh/body_decryptor.h"
#include "formats/crypt4gh/segments.h"

namespace histone::formats::crypt4gh::draft {
namespace {

Status NoRoomForTrailer(const Trailer& trailer) {
  return Error(Reason::kCutShort,
               "the file is cut short: it is too short to hold its {} checksum; fetch it again",
               trailer.name);
}

// Passes on all but the last bytes, which it then compares with the digest of the rest.
class TrailerCheck final : public Stream {
 public:
  TrailerCheck(const Trailer& trailer, Sink& out)
      : trailer_(trailer), hasher_(*trailer.hash), held_(trailer.size), out_(out) {}

  Status Write(ByteView bytes) override {
    const size_t total = held_size_ + bytes.size();
    const size_t passing = total - std::min(total, trailer_.size);
    const size_t from_held = std::min(passing, held_size_);
    const ByteView held = held_.Expose().first(held_size_);
    for (const ByteView part : {held.first(from_held), bytes.first(passing - from_held)}) {
      hasher_.Update(part);
      RETURN_IF_ERROR(out_.Write(part));
    }
    const crypto::Secret rest =
        crypto::Secret::Join({held.subspan(from_held), bytes.subspan(passing - from_held)});
    Put(held_.ExposeForWriting(), rest.Expose());
    held_size_ = rest.size();
    return OkStatus();
  }

  Status Finish() override {
    if (held_size_ < trailer_.size) return NoRoomForTrailer(trailer_);
    if (crypto::ConstantTimeEqual(hasher_.Finish(), held_.Expose())) return OkStatus();
    return Error(
        Reason::kChecksumMismatch,
        "the content does not match the file's own {} checksum, so segments are missing or "
        "out of order; restore it from a good copy",
        trailer_.name);
  }

 private:
  const Trailer trailer_;
  crypto::Hasher hasher_;
  crypto::Secret held_;
  size_t held_size_ = 0;
  Sink& out_;
};

class CheckedDecryptor final : public Decryptor {
 public:
  CheckedDecryptor(const Trailer& trailer, const BodyOptions& options, Sink& out)
      : filter_(options.ranges.value_or(Ranges{Range{}}), out),
        check_(trailer, filter_),
        may_stop_early_(!options.authenticate_all) {}

  // Where `segments` must write.
  Sink& plaintext() { return check_; }
  void ReadFrom(std::unique_ptr<Decryptor> segments) { segments_ = std::move(segments); }

  Status Write(ByteView bytes) override { return segments_->Write(bytes); }
  Status Finish() override {
    if (satisfied()) return OkStatus();
    RETURN_IF_ERROR(segments_->Finish());
    return check_.Finish();
  }
  bool satisfied() const override { return may_stop_early_ && filter_.satisfied(); }
  std::optional<uint64_t> content_size() const override {
    return filter_.satisfied() ? std::nullopt : std::optional(filter_.position());
  }

 private:
  RangeFilter filter_;
  TrailerCheck check_;
  const bool may_stop_early_;
  std::unique_ptr<Decryptor> segments_;
};

}  // namespace

StatusOr<uint64_t> ContentSize(const Trailer& trailer, uint64_t body_size) {
  ASSIGN_OR_RETURN(const BodyLayout layout, BodyLayout::Of(body_size));
  if (layout.plain_size() < trailer.size) return NoRoomForTrailer(trailer);
  return layout.plain_size() - trailer.size;
}

std::unique_ptr<Decryptor> NewBodyDecryptor(const Contents& contents, const Trailer& trailer,
                                            const BodyOptions& options, Sink& out) {
  if (!trailer.hash) return crypt4gh::NewBodyDecryptor(contents, options, out);
  auto decryptor = std::make_unique<CheckedDecryptor>(trailer, options, out);
  decryptor->ReadFrom(crypt4gh::NewBodyDecryptor(contents, {}, decryptor->plaintext()));
  return decryptor;
}

StatusOr<PlannedRead> PlanBodyRead(const Contents& contents, const Trailer& trailer,
                                   const BodyOptions& options, uint64_t body_size, Sink& out) {
  if (!trailer.hash) return crypt4gh::PlanBodyRead(contents, options, body_size, out);
  if (options.stripes) {
    return Error(Reason::kUnsupported, "a file with a checksum is read on one connection");
  }
  ASSIGN_OR_RETURN(const uint64_t size, ContentSize(trailer, body_size));
  if (options.ranges && !options.authenticate_all) {
    ASSIGN_OR_RETURN(
        PlannedRead read,
        crypt4gh::PlanBodyRead(contents, {Clip(*options.ranges, size)}, body_size, out));
    read.content_size = size;
    return read;
  }
  auto decryptor = std::make_unique<CheckedDecryptor>(trailer, options, out);
  ASSIGN_OR_RETURN(PlannedRead read,
                   crypt4gh::PlanBodyRead(contents, {}, body_size, decryptor->plaintext()));
  decryptor->ReadFrom(std::move(read.decryptor));
  read.decryptor = std::move(decryptor);
  read.content_size = size;
  return read;
}

}  // namespace histone::formats::crypt4gh::draft

#include "formats/format.h"

#include <algorithm>
#include <utility>

#include "formats/framing.h"

namespace histone::formats {
namespace {

class HeaderFirstDecryptor final : public Decryptor {
 public:
  HeaderFirstDecryptor(const Format& format, ReadOptions options)
      : format_(format), options_(std::move(options)) {}

  Status Write(ByteView bytes) override {
    while (body_ == nullptr && FillTo(start_, needed_, bytes)) RETURN_IF_ERROR(MeasureOrOpen());
    return bytes.empty() ? OkStatus() : body_->Write(bytes);
  }

  Status Finish() override { return body_ != nullptr ? body_->Finish() : CutShortHeader(start_); }
  bool satisfied() const override { return body_ != nullptr && body_->satisfied(); }
  uint64_t hidden_size() const override { return body_ != nullptr ? body_->hidden_size() : 0; }
  std::optional<uint64_t> content_size() const override {
    return body_ != nullptr ? body_->content_size() : std::nullopt;
  }
  std::optional<size_t> header_size() const override {
    return header_ != nullptr ? std::optional(needed_) : std::nullopt;
  }

 private:
  Status MeasureOrOpen() {
    ASSIGN_OR_RETURN(needed_, format_.MeasureHeader(start_, options_.open.limits));
    if (needed_ > start_.size()) return OkStatus();
    const ByteView start = start_;
    ASSIGN_OR_RETURN(header_,
                     format_.OpenHeader(start.first(needed_), options_.keys, options_.open));
    ASSIGN_OR_RETURN(Sink* const out, options_.on_opened(*header_));
    ASSIGN_OR_RETURN(body_, header_->ReadBody(options_.body, *out));
    return body_->Write(start.subspan(needed_));
  }

  const Format& format_;
  const ReadOptions options_;
  Bytes start_;
  size_t needed_ = 1;
  std::unique_ptr<OpenedHeader> header_;
  std::unique_ptr<Decryptor> body_;
};

}  // namespace

StatusOr<std::unique_ptr<Decryptor>> OpenedHeader::ReadBody(const BodyOptions& /*options*/,
                                                            Sink& /*out*/) const {
  return Error(Reason::kUnsupported, "a {} file can only be read whole, from its start",
               facts().format);
}

StatusOr<PlannedRead> OpenedHeader::PlanRead(const BodyOptions& /*options*/, uint64_t /*body_size*/,
                                             Sink& /*out*/) const {
  return Error(Reason::kUnsupported,
               "a {} file cannot be read by seeking; leave out the body's size and send it whole",
               facts().format);
}

StatusOr<Rewrapped> OpenedHeader::Rewrap(const RewrapOptions& /*options*/) const {
  return Error(Reason::kUnsupported,
               "the readers of a {} file cannot be changed in its header alone; use `histone "
               "convert`",
               facts().format);
}

bool OpenedHeader::OpensTheSameAs(const OpenedHeader& other) const {
  const HeaderFacts& ours = facts();
  const HeaderFacts& theirs = other.facts();
  return ours.data_keys == theirs.data_keys && ours.data_method == theirs.data_method &&
         ours.edit_list == theirs.edit_list && ours.trailer_size == theirs.trailer_size;
}

Verdict Format::Recognizes(ByteView /*start*/, bool /*is_whole*/) const { return Verdict::kNo; }

StatusOr<Verdict> Format::Claims(ByteView /*start*/, bool /*is_whole*/, KeySource& /*keys*/) const {
  return Verdict::kNo;
}

StatusOr<size_t> Format::MeasureHeader(ByteView /*start*/, const Limits& /*limits*/) const {
  return Error(Reason::kUnsupported, "this format's header cannot be measured apart from its body");
}

StatusOr<std::unique_ptr<OpenedHeader>> Format::OpenHeader(ByteView /*header*/, KeySource& /*keys*/,
                                                           const OpenOptions& /*options*/) const {
  return Error(Reason::kUnsupported, "this format's header cannot be opened apart from its body");
}

std::unique_ptr<Decryptor> Format::NewDecryptor(const ReadOptions& options) const {
  return std::make_unique<HeaderFirstDecryptor>(*this, options);
}

}  // namespace histone::formats

#include "service/operations/files/stream_steps.h"

#include <utility>

#include "formats/crypt4gh/body_check.h"
#include "formats/framing.h"
#include "formats/registry.h"

namespace histone::service {

namespace {

Status NotHeaderAlone(size_t extra) {
  return Error(Reason::kInvalidArgument,
               "the separate header has {} bytes after its end; give the header alone", extra);
}

// Refuses what is beyond a size, before any of it is passed on.
class ExpectingSink final : public formats::Sink {
 public:
  ExpectingSink(uint64_t size, std::string_view what, formats::Sink& out)
      : missing_(size), what_(what), out_(out) {}

  Status Write(ByteView bytes) override {
    if (bytes.size() > missing_) {
      return Error(Reason::kInvalidArgument, "more data came than {} has", what_);
    }
    missing_ -= bytes.size();
    return out_.Write(bytes);
  }
  uint64_t missing() const { return missing_; }

 private:
  uint64_t missing_;
  std::string_view what_;
  formats::Sink& out_;
};

}  // namespace

Status ReceiveExactly(Exchange& exchange, google::protobuf::Message& scratch, uint64_t size,
                      std::string_view what, formats::Sink& out) {
  ExpectingSink expecting(size, what, out);
  while (expecting.missing() > 0) {
    ASSIGN_OR_RETURN(const bool more, exchange.ReceiveData(scratch, expecting));
    if (!more) {
      return Error(Reason::kCutShort, "the data is cut short: {} bytes of {} never came",
                   expecting.missing(), what);
    }
  }
  return OkStatus();
}

StatusOr<Ranges> ReadRanges(const Context& context, const proto::RangeList& ranges) {
  if (static_cast<uint64_t>(ranges.size()) > context.limits.max_ranges) {
    return LimitExceeded(fmt::format("a request with {} ranges", ranges.size()), "max_ranges",
                         context.limits.max_ranges);
  }
  *context.audit.event.mutable_ranges() = ranges;
  return Normalize(proto::FromProto(ranges));
}

StatusOr<std::unique_ptr<formats::OpenedHeader>> OpenDetachedHeader(KeySearch& search,
                                                                    const v1::Input& input) {
  ASSIGN_OR_RETURN(const ByteView header, search.HeaderOr(AsBytes(input.header())));
  if (header.empty()) {
    return Error(Reason::kInvalidArgument, "input.body_size needs input.header or a file id too");
  }
  ASSIGN_OR_RETURN(auto opened, search.Open(AsBytes(input.header())));
  if (const size_t extra = header.size() - opened->facts().header.size();
      extra > 0 && formats::IsSeekableFormat(header)) {
    return NotHeaderAlone(extra);
  }
  RETURN_IF_ERROR(search.NoteBodySize(input.body_size()));
  return opened;
}

StatusOr<std::unique_ptr<formats::Decryptor>> NewInputDecryptor(
    KeySearch& search, const v1::Input& input, formats::BodyOptions body,
    std::function<StatusOr<formats::Sink*>(const formats::OpenedHeader&)> on_opened,
    BodyChecks checks) {
  if (input.has_body_size()) {
    return Error(Reason::kInvalidArgument, "this call reads all of a file; leave out body_size");
  }
  search.ComesLate();
  body.record = checks == BodyChecks::kByCaller ? nullptr : &search.body_record();
  ASSIGN_OR_RETURN(const ByteView header, search.HeaderOr(AsBytes(input.header())));
  const auto admit = [&search, &input, is_apart = !header.empty(), record = body.record,
                      next = std::move(on_opened)](const auto& opened) -> StatusOr<formats::Sink*> {
    search.Note(opened);
    RETURN_IF_ERROR(search.Decide());
    if (record != nullptr && input.has_data_size()) {
      const uint64_t before = is_apart ? 0 : opened.facts().header.size();
      RETURN_IF_ERROR(formats::crypt4gh::CheckBodySize(
          *record, input.data_size() - std::min(before, input.data_size())));
    }
    return next(opened);
  };
  ASSIGN_OR_RETURN(auto decryptor,
                   formats::NewDecryptor({.keys = search,
                                          .open = search.options(),
                                          .body = std::move(body),
                                          .on_opened = admit,
                                          .workspace = *search.context().workspace}));
  if (!header.empty() && formats::IsSeekableFormat(header)) {
    ASSIGN_OR_RETURN(const size_t size, formats::MeasureHeader(header, search.options().limits));
    if (size > header.size()) return formats::CutShortHeader(header);
    if (size < header.size()) return NotHeaderAlone(header.size() - size);
  }
  RETURN_IF_ERROR(decryptor->Write(header));
  return decryptor;
}

}  // namespace histone::service

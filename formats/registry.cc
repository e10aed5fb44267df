#include "formats/registry.h"

#include <algorithm>
#include <utility>

#include "formats/detect.h"
#include "formats/framing.h"

namespace histone::formats {
namespace {

constexpr std::string_view kDefaultFormat = "crypt4gh";

// Here for every format, so that one with no notion of a sender cannot pass the check by silence.
Status CheckSender(const HeaderFacts& facts, const OpenOptions& options) {
  if (!options.sender || std::ranges::count(facts.writers, *options.sender) > 0) return OkStatus();
  return Error(
      Reason::kWrongSender, "the file was not written by the expected sender: {}",
      facts.writers.empty() ? "it does not name one" : "`histone inspect` shows its writer's key");
}

// Holds the first bytes until they tell the format or, for Crypt4GH, are the whole header. Cuts out
// the ranges for the other formats, which cannot skip by themselves.
class AnyDecryptor final : public Decryptor {
 public:
  explicit AnyDecryptor(ReadOptions options) : options_(std::move(options)) {}

  Status Write(ByteView bytes) override {
    while (decryptor_ == nullptr && FillTo(start_, needed_, bytes)) RETURN_IF_ERROR(Look(false));
    return bytes.empty() || satisfied() ? OkStatus() : decryptor_->Write(bytes);
  }

  Status Finish() override {
    if (decryptor_ == nullptr) RETURN_IF_ERROR(Look(true));
    if (decryptor_ == nullptr) return CutShortHeader(start_);
    return satisfied() ? OkStatus() : decryptor_->Finish();
  }

  bool satisfied() const override {
    if (filter_) return filter_->satisfied() && !options_.body.authenticate_all;
    return decryptor_ != nullptr && decryptor_->satisfied();
  }
  std::optional<size_t> header_size() const override {
    if (header_ != nullptr) return needed_;
    return decryptor_ != nullptr ? decryptor_->header_size() : std::nullopt;
  }
  std::optional<uint64_t> content_size() const override {
    if (filter_) return filter_->satisfied() ? std::nullopt : std::optional(filter_->position());
    return decryptor_ != nullptr ? decryptor_->content_size() : std::nullopt;
  }

  uint64_t hidden_size() const override {
    return decryptor_ != nullptr ? decryptor_->hidden_size() : 0;
  }

 private:
  Status Look(bool is_whole) {
    if (format_ == nullptr) {
      ASSIGN_OR_RETURN(format_, Detect(start_, is_whole, options_.open.format, options_.keys));
      // Looks again only when the start has doubled, and never holds much more than it must.
      needed_ *= 2;
    }
    if (format_ == nullptr) return OkStatus();
    if (format_->new_decryptor == nullptr) return MeasureOrOpen();
    ReadOptions inner = options_;
    inner.body.ranges.reset();
    inner.on_opened = [this](const OpenedHeader& header) -> StatusOr<Sink*> {
      ASSIGN_OR_RETURN(Sink* const out, Announce(header));
      return options_.body.ranges ? &filter_.emplace(*options_.body.ranges, *out) : out;
    };
    decryptor_ = format_->new_decryptor(start_, inner);
    return decryptor_->Write(std::exchange(start_, {}));
  }

  Status MeasureOrOpen() {
    ASSIGN_OR_RETURN(needed_, format_->measure_header(start_, options_.open.limits));
    if (needed_ > start_.size()) return OkStatus();
    const ByteView start = start_;
    ASSIGN_OR_RETURN(header_,
                     format_->open_header(start.first(needed_), options_.keys, options_.open));
    ASSIGN_OR_RETURN(Sink* const out, Announce(*header_));
    ASSIGN_OR_RETURN(decryptor_, header_->ReadBody(options_.body, *out));
    return decryptor_->Write(start.subspan(needed_));
  }

  StatusOr<Sink*> Announce(const OpenedHeader& header) const {
    RETURN_IF_ERROR(CheckSender(header.facts(), options_.open));
    return options_.on_opened(header);
  }

  const ReadOptions options_;
  Bytes start_;
  size_t needed_ = 16;
  const Format* format_ = nullptr;
  std::unique_ptr<OpenedHeader> header_;
  std::optional<RangeFilter> filter_;
  std::unique_ptr<Decryptor> decryptor_;
};

// Reads `start` as a file until a key has matched.
StatusOr<std::unique_ptr<OpenedHeader>> OpenByReading(const Format& format, ByteView start,
                                                      KeySource& keys, const OpenOptions& options) {
  std::unique_ptr<OpenedHeader> opened;
  const auto decryptor = format.new_decryptor(
      start, {.keys = keys, .open = options, .on_opened = [&](const OpenedHeader& header) {
                opened = std::make_unique<OpenedHeader>(header.facts());
                return Error(Reason::kCancelled, "far enough");
              }});
  Status status = decryptor->Write(start);
  if (status.ok()) status = decryptor->Finish();
  if (opened != nullptr) return opened;
  return status.ok() ? CutShortHeader(start) : status;
}

StatusOr<std::unique_ptr<OpenedHeader>> OpenMeasured(const Format& format, ByteView start,
                                                     KeySource& keys, const OpenOptions& options) {
  ASSIGN_OR_RETURN(const size_t size, format.measure_header(start, options.limits));
  if (size > start.size()) return CutShortHeader(start);
  return format.open_header(start.first(size), keys, options);
}

Status CheckFits(const Format& format, const WriteOptions& options) {
  const std::string& name = options.format;
  const ReaderKeys& reader_keys = options.reader_keys;
  const auto refuse = [&](std::string_view what) {
    return Error(Reason::kInvalidArgument, "the format {} {}", name, what);
  };
  if (!format.is_symmetric() && !reader_keys.symmetric.empty()) {
    return refuse("is written to public keys, and a symmetric key has none; use --format tanker");
  }
  if (format.is_symmetric() &&
      (reader_keys.symmetric.size() != 1 || !reader_keys.recipients.empty())) {
    return refuse("has no recipients; give exactly one stored symmetric key with --to-key");
  }
  const bool saltpack = name.starts_with("saltpack");
  if (reader_keys.sender && !saltpack && name != "crypt4gh" && name != "crypt4gh-aead") {
    return refuse("has no sender to be written as");
  }
  if (!saltpack && (options.armor || options.hide_recipients)) {
    return refuse("has neither armor nor a choice of hidden recipients; saltpack has");
  }
  if (!format.is_symmetric() && (options.padding_step != 0 || options.chunk_size != 0)) {
    return refuse("has no choice of padding or chunk size; tanker has");
  }
  if (name != "crypt4gh-draft" && !options.checksum.empty()) {
    return refuse("has no checksum trailer; crypt4gh-draft has");
  }
  return OkStatus();
}

}  // namespace

StatusOr<std::unique_ptr<OpenedHeader>> OpenHeader(ByteView start, KeySource& keys,
                                                   const OpenOptions& options) {
  ASSIGN_OR_RETURN(const Format* format, Detect(start, true, options.format, keys));
  if (format == nullptr) return CutShortHeader(start);
  ASSIGN_OR_RETURN(auto opened, format->open_header != nullptr
                                    ? OpenMeasured(*format, start, keys, options)
                                    : OpenByReading(*format, start, keys, options));
  RETURN_IF_ERROR(CheckSender(opened->facts(), options));
  return opened;
}

StatusOr<std::unique_ptr<Decryptor>> NewDecryptor(const ReadOptions& options) {
  if (!options.open.format.empty()) RETURN_IF_ERROR(FormatNamed(options.open.format).status());
  return std::make_unique<AnyDecryptor>(options);
}

StatusOr<std::unique_ptr<Encryptor>> NewEncryptor(const WriteOptions& options, Sink& out) {
  WriteOptions named = options;
  if (named.format.empty()) named.format = kDefaultFormat;
  ASSIGN_OR_RETURN(const Format* format, FormatNamed(named.format));
  RETURN_IF_ERROR(CheckFits(*format, named));
  return format->new_encryptor(named, out);
}

}  // namespace histone::formats

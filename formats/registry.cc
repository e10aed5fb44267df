#include "formats/registry.h"

#include <algorithm>
#include <array>
#include <utility>

#include "base/text.h"
#include "formats/crypt4gh/format.h"
#include "formats/foreign.h"
#include "formats/framing.h"

namespace histone::formats {
namespace {

constexpr std::string_view kDefaultFormat = "crypt4gh";

std::array<const Format*, 1> AllFormats() { return {&crypt4gh::TheFormat()}; }

StatusOr<const Format*> Named(std::string_view name) {
  for (const Format* format : AllFormats()) {
    if (format->HasName(name)) return format;
  }
  return Error(Reason::kInvalidArgument, "there is no format {}; use crypt4gh or crypt4gh-aead",
               Quoted(name));
}

// `start` holds kSniffSize bytes, or the whole file.
StatusOr<const Format*> Identify(ByteView start, std::string_view name) {
  if (start.empty()) return CutShortHeader(start);
  if (!name.empty()) {
    ASSIGN_OR_RETURN(const Format* format, Named(name));
    if (format->Recognizes(start)) return format;
    return NotThisFormat(start, name);
  }
  for (const Format* format : AllFormats()) {
    if (format->Recognizes(start)) return format;
  }
  return NotThisFormat(start, "Crypt4GH");
}

class DetectingReader final : public Reader {
 public:
  explicit DetectingReader(ReadOptions options) : options_(std::move(options)) {}

  Status Write(ByteView bytes) override {
    if (reader_ == nullptr) {
      const ByteView piece = bytes.first(std::min(bytes.size(), kSniffSize - start_.size()));
      Append(start_, piece);
      bytes = bytes.subspan(piece.size());
      if (start_.size() < kSniffSize) return OkStatus();
      RETURN_IF_ERROR(Detect());
    }
    return reader_->Write(bytes);
  }

  Status Finish() override {
    if (reader_ == nullptr) RETURN_IF_ERROR(Detect());
    return reader_->Finish();
  }

  bool satisfied() const override { return reader_ != nullptr && reader_->satisfied(); }
  uint64_t hidden_size() const override { return reader_ != nullptr ? reader_->hidden_size() : 0; }
  std::optional<size_t> header_size() const override {
    return reader_ != nullptr ? reader_->header_size() : std::nullopt;
  }

 private:
  Status Detect() {
    ASSIGN_OR_RETURN(const Format* format, Identify(start_, options_.open.format));
    reader_ = format->NewReader(options_);
    return reader_->Write(start_);
  }

  const ReadOptions options_;
  Bytes start_;
  std::unique_ptr<Reader> reader_;
};

}  // namespace

StatusOr<size_t> MeasureHeader(ByteView start, std::string_view format, const Limits& limits) {
  if (start.size() < kSniffSize) return kSniffSize;
  ASSIGN_OR_RETURN(const Format* found, Identify(start, format));
  return found->MeasureHeader(start, limits);
}

Status CutShortHeader(ByteView start) {
  if (start.empty()) {
    return Error(Reason::kCutShort, "the input is empty; check its path, or the command before it");
  }
  if (start.size() < kSniffSize) RETURN_IF_ERROR(Identify(start, "").status());
  return Error(Reason::kCutShort,
               "the file is cut short: it ends after {} bytes, inside its header; fetch it again",
               start.size());
}

bool IsSeekableFormat(ByteView start) { return crypt4gh::TheFormat().Recognizes(start); }

StatusOr<std::unique_ptr<OpenedHeader>> OpenHeader(ByteView start, KeySource& keys,
                                                   const OpenOptions& options) {
  ASSIGN_OR_RETURN(const Format* format, Identify(start, options.format));
  ASSIGN_OR_RETURN(const size_t size, format->MeasureHeader(start, options.limits));
  if (size > start.size()) return CutShortHeader(start);
  return format->OpenHeader(start.first(size), keys, options);
}

StatusOr<std::unique_ptr<Reader>> NewReader(const ReadOptions& options) {
  if (!options.open.format.empty()) RETURN_IF_ERROR(Named(options.open.format).status());
  return std::make_unique<DetectingReader>(options);
}

StatusOr<std::unique_ptr<Writer>> NewWriter(const WriteOptions& options, Sink& out) {
  ASSIGN_OR_RETURN(const Format* format,
                   Named(options.format.empty() ? kDefaultFormat : options.format));
  return format->NewWriter(options, out);
}

}  // namespace histone::formats

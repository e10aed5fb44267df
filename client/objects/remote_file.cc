#include "client/objects/remote_file.h"

#include "base/text.h"
#include "client/objects/attempts.h"

namespace histone::client::objects {
namespace {

// Holds nearly every header, and shows what kind of file it is.
constexpr size_t kStartSize = 16 * kKiB;

struct ContentRange {
  uint64_t first = 0;
  uint64_t total = 0;
};

// "bytes FIRST-LAST/TOTAL"
std::optional<ContentRange> RangeOf(const net::HttpResponse& response) {
  const std::string value = response.Header("content-range");
  constexpr std::string_view kUnit = "bytes ";
  if (!value.starts_with(kUnit)) return std::nullopt;
  const auto first = SplitNumber(std::string_view(value).substr(kUnit.size())).first;
  const auto total = ParseUnsigned(std::string_view(value).substr(value.find('/') + 1));
  return first && total ? std::optional(ContentRange{*first, *total}) : std::nullopt;
}

std::string RangeHeader(uint64_t offset, size_t size) {
  return fmt::format("bytes={}-{}", offset, offset + size - 1);
}

Status WrongRange() {
  return Error(Reason::kIo, "the server answered with other bytes than were asked for");
}

}  // namespace

Status ChangedMeanwhile() {
  return Error(Reason::kIo, "it was replaced while it was read; try again once it is at rest");
}

StatusOr<std::optional<RemoteFile>> RemoteFile::Open(Get get, const std::stop_token& stop,
                                                     Duration patience) {
  RemoteFile file;
  file.get_ = std::move(get);
  file.patience_ = patience;
  bool has_ranges = true;
  const auto take = [&](const net::HttpResponse& response, ByteView piece) {
    has_ranges = RangeOf(response).has_value();
    if (!has_ranges || file.start_.size() + piece.size() > kStartSize) return WrongRange();
    Append(file.start_, piece);
    return OkStatus();
  };
  StatusOr<net::HttpResponse> outcome;
  Attempts attempts(stop);
  do {
    file.start_.clear();
    outcome = file.get_({{"range", RangeHeader(0, kStartSize)}}, take, stop);
  } while (attempts.Again(outcome));
  if (!has_ranges) return std::nullopt;
  // An empty file has no first byte to ask for.
  if (outcome.ok() && outcome->status == 416) {
    if (outcome->Header("content-range") == "bytes */0") return file;
    return std::nullopt;
  }
  RETURN_IF_ERROR(CheckAnswer(outcome));
  const std::optional<ContentRange> range = RangeOf(*outcome);
  file.etag_ = outcome->Header("etag");
  file.modified_ = outcome->Header("last-modified");
  if (!range || (file.etag_.empty() && file.modified_.empty())) return std::nullopt;
  if (range->first != 0 || file.start_.size() > range->total) return WrongRange();
  file.size_ = range->total;
  return file;
}

Status RemoteFile::CheckVersion(const net::HttpResponse& response, uint64_t offset) const {
  std::optional<ContentRange> range = RangeOf(response);
  if (etag_.empty() ? response.Header("last-modified") != modified_
                    : response.Header("etag") != etag_)
    return ChangedMeanwhile();
  // Some servers answer a range that covers the whole file as if there were none.
  if (!range && response.status == 200) {
    if (const auto length = ParseUnsigned(response.Header("content-length"))) range = {0, *length};
  }
  if (!range || range->first != offset) return WrongRange();
  return range->total == size_ ? OkStatus() : ChangedMeanwhile();
}

Status RemoteFile::Fetch(Range range, absl::FunctionRef<Status(ByteView)> put,
                         const std::stop_token& stop) const {
  for (Attempts attempts(stop, patience_); range.size() > 0;) {
    Headers headers = {{"range", RangeHeader(range.begin, range.size())}};
    // A weak tag never satisfies the condition.
    if (!etag_.empty() && !etag_.starts_with("W/")) headers["if-match"] = etag_;
    const uint64_t asked = range.begin;
    const auto take = [&](const net::HttpResponse& response, ByteView piece) -> Status {
      if (range.begin == asked) RETURN_IF_ERROR(CheckVersion(response, asked));
      if (piece.size() > range.size()) return WrongRange();
      range.begin += piece.size();
      return put(piece);
    };
    const StatusOr<net::HttpResponse> outcome = get_(headers, take, stop);
    if (outcome.ok() && (outcome->status == 412 || outcome->status == 416))
      return ChangedMeanwhile();
    if (range.begin > asked) attempts.NoteProgress();
    if (attempts.Again(outcome)) continue;
    RETURN_IF_ERROR(CheckAnswer(outcome));
    if (range.begin == asked) return WrongRange();
  }
  return OkStatus();
}

Status RemoteFile::Fetch(uint64_t offset, MutableByteView buffer,
                         const std::stop_token& stop) const {
  const auto put = [&](ByteView piece) {
    buffer = Put(buffer, piece);
    return OkStatus();
  };
  return Fetch({offset, offset + buffer.size()}, put, stop);
}

Status RemoteFile::CheckUnchanged(const std::stop_token& stop) const {
  return Fetch({0, 1}, [](ByteView) { return OkStatus(); }, stop);
}

}  // namespace histone::client::objects

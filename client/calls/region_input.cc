#include "client/calls/region_input.h"

#include <algorithm>
#include <array>
#include <climits>

#include "client/calls/file_start.h"
#include "client/calls/looks_encrypted.h"
#include "formats/framing.h"

namespace histone::client {
namespace {

bool MayBeIndex(ByteView start) {
  const std::string_view text = AsText(start).substr(0, kSignatureSize);
  const bool is_bare_crai = text.find('\t') != std::string_view::npos &&
                            text.find_first_not_of("-0123456789\t\n") == std::string_view::npos;
  return is_bare_crai || formats::IsSeekableFormat(start) ||
         std::ranges::any_of(std::array{"\x1f\x8b", "BAI\1", "CSI\1", "TBI\1"},
                             [&](const char* magic) { return text.starts_with(magic); });
}

Status CheckIndexStart(Operation& operation, const Regions& regions, SourceCursor& index) {
  if (!regions.index_open.file_id.empty()) {
    RETURN_IF_ERROR(SkipToBody(operation, index, operation.stop()));
    RETURN_IF_ERROR(CheckBodyLooksEncrypted(index, operation.stop()));
  }
  ASSIGN_OR_RETURN(const ByteView start, index.Peek(kSignatureSize));
  if (start.empty()) return Error(Reason::kCutShort, "it is empty; index the file again");
  if (!regions.index_open.file_id.empty() || MayBeIndex(start)) return OkStatus();
  return Error(Reason::kNotThisFormat,
               "this is not a BAI, TBI, CSI or CRAI file, nor a Crypt4GH file that could hold one");
}

}  // namespace

Status CheckRegions(const Regions& regions, const std::vector<ByteRange>& ranges) {
  if (!ranges.empty()) {
    return Error(Reason::kInvalidArgument, "give byte ranges or regions, not both");
  }
  if (regions.regions.empty() && regions.intervals.empty()) {
    return Error(Reason::kInvalidArgument, "give at least one region or interval");
  }
  return regions.index != nullptr
             ? OkStatus()
             : Error(Reason::kInvalidArgument, "regions need the file's index; set `index`");
}

StatusOr<Bytes> ReadIndex(Operation& operation, const Regions& regions) {
  // No server's max_index_size is higher.
  constexpr uint64_t kLargest = INT_MAX;
  SourceCursor index(operation, *regions.index);
  RETURN_IF_ERROR(InContext(CheckIndexStart(operation, regions, index), "the index"));
  Bytes bytes;
  Bytes buffer(64 * kKiB);
  while (bytes.size() + index.remaining().value_or(0) <= kLargest) {
    if (bytes.empty()) bytes.reserve(index.remaining().value_or(0));
    ASSIGN_OR_RETURN(const size_t count, index.Read(buffer, operation.stop()));
    if (count == 0) return bytes;
    Append(bytes, ByteView(buffer).first(count));
  }
  return Error(Reason::kLimitExceeded, "the index is over {} bytes; is it the right file?",
               kLargest);
}

}  // namespace histone::client

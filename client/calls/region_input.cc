#include "client/calls/region_input.h"

#include <algorithm>
#include <array>

#include "client/calls/file_start.h"
#include "client/calls/looks_encrypted.h"
#include "formats/framing.h"
#include "genomics/limits.h"

namespace histone::client {
namespace {

constexpr uint64_t kMostInMemory = genomics::Limits().max_index_size;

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

StatusOr<std::unique_ptr<IndexInput>> IndexInput::Open(Operation& operation,
                                                       const Regions& regions) {
  std::unique_ptr<IndexInput> index(new IndexInput(operation, *regions.index));
  RETURN_IF_ERROR(InContext(CheckIndexStart(operation, regions, index->cursor_), "the index"));
  if (!index->cursor_.remaining()) RETURN_IF_ERROR(index->Hold(operation.stop()));
  index->size_ = index->cursor_.remaining().value_or(index->held_.size());
  return index;
}

Status IndexInput::Hold(const std::stop_token& stop) {
  Bytes buffer(64 * kKiB);
  while (true) {
    ASSIGN_OR_RETURN(const size_t count, cursor_.Read(buffer, stop));
    if (count == 0) return OkStatus();
    if (held_.size() + count > kMostInMemory) {
      return LimitExceeded("an index that cannot seek (give it as a file)", "max_index_size",
                           kMostInMemory);
    }
    Append(held_, ByteView(buffer).first(count));
  }
}

StatusOr<size_t> IndexInput::Read(MutableByteView buffer, const std::stop_token& stop) {
  size_t count = std::min<uint64_t>(buffer.size(), size_ - done_);
  if (count == 0) return 0;
  if (held_.empty()) {
    ASSIGN_OR_RETURN(count, cursor_.Read(buffer.first(count), stop));
    if (count == 0) return Error(Reason::kIo, "the index got shorter while it was read");
  } else {
    Put(buffer, ByteView(held_).subspan(done_, count));
  }
  done_ += count;
  return count;
}

StatusOr<Bytes> IndexInput::ReadAll(const std::stop_token& stop) {
  if (!held_.empty()) return std::move(held_);
  if (size_ > kMostInMemory) {
    return LimitExceeded(fmt::format("an index of {} bytes", size_), "max_index_size",
                         kMostInMemory);
  }
  Bytes bytes(size_);
  while (done_ < size_) RETURN_IF_ERROR(Read(MutableByteView(bytes).subspan(done_), stop).status());
  return bytes;
}

}  // namespace histone::client

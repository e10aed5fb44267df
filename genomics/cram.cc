#include "genomics/cram.h"

#include <bit>

#include "base/text.h"
#include "genomics/gzip.h"
#include "genomics/records.h"

namespace histone::genomics {
namespace {

constexpr size_t kCramDefinitionSize = 26;

constexpr std::array<uint8_t, 30> kCram2End = {
    0x0b, 0, 0, 0, 0xff, 0xff, 0xff, 0xff, 0x0f, 0xe0, 0x45, 0x4f, 0x46, 0, 0,
    0,    0, 1, 0, 0,    1,    0,    6,    6,    1,    0,    1,    0,    1, 0};
constexpr std::array<uint8_t, 38> kCram3End = {
    0x0f, 0, 0, 0, 0xff, 0xff, 0xff, 0xff, 0x0f, 0xe0, 0x45, 0x4f, 0x46,
    0,    0, 0, 0, 1,    0,    0x05, 0xbd, 0xd9, 0x4f, 0,    1,    0,
    6,    6, 1, 0, 1,    0,    1,    0,    0xee, 0x63, 0x01, 0x4b};

// ITF-8: the first byte's leading ones count the bytes that follow, up to four.
uint32_t TakeItf8(ByteCursor& cursor) {
  const auto first = cursor.TakeBigEndian<uint8_t>();
  const int more = std::min(std::countl_one(first), 4);
  uint32_t value = first & (more == 4 ? 0x0f : 0x7f >> more);
  for (int i = 0; i < more; ++i) {
    const auto byte = cursor.TakeBigEndian<uint8_t>();
    value = i == 3 ? value << 4 | (byte & 0x0f) : value << 8 | byte;
  }
  return value;
}

void SkipLtf8(ByteCursor& cursor) { cursor.Take(std::countl_one(cursor.TakeBigEndian<uint8_t>())); }

struct ContainerHead {
  size_t size = 0;
  uint32_t body_size = 0;
  int32_t contig = 0;
  int64_t start = 0;
  int64_t span = 0;
  uint32_t read_count = 0;
  uint32_t slice_count = 0;
  uint32_t first_slice = 0;
  bool checksum_fits = true;
};

// Nothing if `start` is too short.
std::optional<ContainerHead> ParseContainerHead(ByteView start, uint8_t version) {
  ByteCursor cursor(start);
  ContainerHead head;
  head.body_size = cursor.TakeLittleEndian<uint32_t>();
  head.contig = static_cast<int32_t>(TakeItf8(cursor));
  head.start = TakeItf8(cursor);
  head.span = TakeItf8(cursor);
  head.read_count = TakeItf8(cursor);
  for (int i = 0; i < 2; ++i) SkipLtf8(cursor);  // The reads before it, and its bases.
  TakeItf8(cursor);                              // The number of blocks.
  head.slice_count = TakeItf8(cursor);
  for (uint32_t i = 0; i < head.slice_count && cursor.ok(); ++i) {
    const uint32_t offset = TakeItf8(cursor);
    if (i == 0) head.first_slice = offset;
  }
  if (version >= 3) {
    const uint32_t checksum = Crc32(start.first(start.size() - cursor.rest().size()));
    head.checksum_fits = cursor.TakeLittleEndian<uint32_t>() == checksum;
  }
  head.size = start.size() - cursor.rest().size();
  return cursor.ok() ? std::optional(head) : std::nullopt;
}

struct CramBlockHead {
  uint8_t method;
  uint8_t type;
  uint32_t id;
  uint32_t stored_size;
  uint32_t size;
};

CramBlockHead TakeCramBlockHead(ByteCursor& cursor) {
  return {cursor.TakeBigEndian<uint8_t>(), cursor.TakeBigEndian<uint8_t>(), TakeItf8(cursor),
          TakeItf8(cursor), TakeItf8(cursor)};
}

// Writers of CRAM 2 often declared a few bytes too few for the header's container, so htslib goes
// by its block. Nothing if `blocks` is too short to tell.
std::optional<uint64_t> HeaderBodySize(const ContainerHead& head, ByteView blocks,
                                       uint8_t version) {
  if (version >= 3) return head.body_size;
  ByteCursor cursor(blocks);
  const CramBlockHead block = TakeCramBlockHead(cursor);
  if (!cursor.ok()) return std::nullopt;
  return std::max<uint64_t>(head.body_size,
                            blocks.size() - cursor.rest().size() + block.stored_size);
}

Status DamagedCramHeader() {
  return Error(Reason::kMalformed, "the header of the CRAM is damaged");
}

ByteView EndMarkerOf(uint8_t version) { return version == 2 ? ByteView(kCram2End) : kCram3End; }

// The end marker, with zeros added to its one block until it has `size` bytes.
Bytes GrownEndMarker(uint8_t version, size_t size) {
  constexpr size_t kHeadSize = 19;
  constexpr size_t kDataOffset = 9;
  const size_t checksum_size = version == 2 ? 0 : 4;
  const size_t body_size = size - kHeadSize - checksum_size;
  const size_t data_size = body_size - kDataOffset - checksum_size;
  Bytes head = ToBytes(EndMarkerOf(version).first(kHeadSize));
  Put(head, LittleEndian(static_cast<uint32_t>(body_size)));
  // An uncompressed compression header. Both its sizes are ITF-8 of three bytes.
  const auto high = static_cast<uint8_t>(data_size >> 8);
  const auto low = static_cast<uint8_t>(data_size);
  Bytes block = {0, 1, 0, 0xc0, high, low, 0xc0, high, low, 1, 0, 1, 0, 1, 0};
  block.resize(kDataOffset + data_size);
  if (checksum_size > 0) {
    Append(head, LittleEndian(Crc32(head)));
    Append(block, LittleEndian(Crc32(block)));
  }
  Append(head, block);
  return head;
}

}  // namespace

Status WriteEndContainers(uint8_t version, uint64_t size, formats::Sink& out) {
  constexpr size_t kLargeSize = 60'000;
  const Bytes large = GrownEndMarker(version, kLargeSize);
  for (; size > kLargeSize + 256; size -= kLargeSize) RETURN_IF_ERROR(out.Write(large));
  const ByteView marker = EndMarkerOf(version);
  RETURN_IF_ERROR(out.Write(GrownEndMarker(version, size - marker.size())));
  return out.Write(marker);
}

Status CramHeader::Read() {
  return job_.ReadHeader([&](uint64_t /*offset*/, ByteView more) { return Take(more); }, done_)
      .status();
}

Status CramHeader::Take(ByteView more) {
  RETURN_IF_ERROR(bytes_.Append(more));
  if (size_ == 0) {
    if (bytes_.size() < kCramDefinitionSize) return OkStatus();
    if (!AsText(bytes()).starts_with("CRAM")) {
      return WrongIndex("it is a CRAI, and the file is not a CRAM");
    }
    version_ = bytes()[4];
    if (version_ != 2 && version_ != 3) {
      return Error(Reason::kUnsupported,
                   "CRAM {} cannot be cut; convert the file to CRAM 3 with samtools", version_);
    }
    const ByteView rest = bytes().subspan(kCramDefinitionSize);
    const auto head =
        ParseContainerHead(rest.first(std::min(rest.size(), kMaxContainerHeadSize)), version_);
    if (!head && rest.size() < kMaxContainerHeadSize) return OkStatus();
    if (!head || !head->checksum_fits) return DamagedCramHeader();
    blocks_at_ = kCramDefinitionSize + head->size;
    const auto body_size = HeaderBodySize(*head, bytes().subspan(blocks_at_), version_);
    if (!body_size) return OkStatus();
    size_ = blocks_at_ + *body_size;
    if (size_ > job_.limits().max_record_size) return job_.TooLong("the file's header");
  }
  if (bytes_.size() < size_) return OkStatus();
  bytes_.Truncate(size_);
  done_ = true;
  return ReadText(bytes().subspan(blocks_at_));
}

Status CramHeader::ReadText(ByteView blocks) {
  constexpr uint8_t kRaw = 0;
  constexpr uint8_t kGzip = 1;
  ByteCursor cursor(blocks);
  const CramBlockHead block = TakeCramBlockHead(cursor);
  ByteView content = cursor.Take(block.stored_size);
  if (!cursor.ok() || block.type != 0) return DamagedCramHeader();
  if (block.method == kGzip) {
    if (size_ + block.size > job_.limits().max_record_size) {
      return job_.TooLong("the file's header");
    }
    ASSIGN_OR_RETURN(const MutableByteView room, inflated_.Grow(block.size));
    if (!Inflater().InflateMember(content, room)) return DamagedCramHeader();
    content = room;
  } else if (block.method != kRaw) {
    return Error(Reason::kUnsupported,
                 "the header of the CRAM is compressed with something else than gzip; write the "
                 "file again with samtools");
  }
  ByteCursor text(content);
  text_ = AsText(text.Take(text.TakeLittleEndian<uint32_t>()));
  text_ = text_.substr(0, text_.find('\0'));
  return text.ok() ? OkStatus() : DamagedCramHeader();
}

void CramHeader::ListContigs(ContigVisitor visit) const {
  int64_t number = 0;
  for (std::string_view text = text_; !text.empty();) {
    std::string_view line = TakeField(text, '\n');
    if (TakeField(line, '\t') != "@SQ") continue;
    while (!line.empty()) {
      const std::string_view field = TakeField(line, '\t');
      if (!field.starts_with("SN:")) continue;
      visit(Trim(field.substr(3)), number++);
      break;
    }
  }
}

std::optional<Container> CramHeader::ParseContainer(ByteView start) const {
  const std::optional<ContainerHead> head = ParseContainerHead(start, version_);
  if (!head || !head->checksum_fits || head->slice_count == 0) return std::nullopt;
  if (version_ < 3) {
    // There is no checksum, but a compression header must lead exactly to the first slice.
    ByteCursor cursor(start.subspan(head->size));
    const CramBlockHead block = TakeCramBlockHead(cursor);
    const uint64_t block_head_size = start.size() - head->size - cursor.rest().size();
    if (!cursor.ok() || block.type != 1 || block.id != 0 ||
        block_head_size + block.stored_size != head->first_slice) {
      return std::nullopt;
    }
  }
  return Container{head->size + head->body_size, head->contig,
                   PositionsFrom(head->start - 1, head->start - 1 + head->span)};
}

bool CramHeader::AreEmptyContainers(ByteView bytes) const {
  while (!bytes.empty()) {
    const std::optional<ContainerHead> head = ParseContainerHead(bytes, version_);
    if (!head || !head->checksum_fits || head->read_count != 0 || head->slice_count != 0 ||
        head->body_size > bytes.size() - head->size) {
      return false;
    }
    bytes = bytes.subspan(head->size + head->body_size);
  }
  return true;
}

ByteView CramHeader::EndMarker() const { return EndMarkerOf(version_); }

bool CramHeader::BeginsPadding(ByteView bytes) const {
  const std::string_view marker = AsText(EndMarker());
  const std::string_view text = AsText(bytes);
  // After a container's length come its contig and position, which mark it as an end.
  return text.size() >= 2 * marker.size() && text.starts_with(marker) &&
         text.substr(marker.size() + 4).starts_with(marker.substr(4, 9));
}

}  // namespace histone::genomics

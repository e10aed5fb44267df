#include "formats/tanker/padding.h"

#include <algorithm>
#include <array>
#include <bit>

namespace histone::formats::tanker {
namespace {

constexpr std::array<uint8_t, 1> kMarker = {0x80};
constexpr uint64_t kLeastPadmeSize = 10;

uint64_t RoundUp(uint64_t size, uint64_t step) { return (size + step - 1) / step * step; }

// Leaves no more significant bits in a size than its exponent has.
uint64_t Padme(uint64_t size) {
  const auto exponent = static_cast<unsigned>(std::bit_width(size)) - 1;
  return RoundUp(size, uint64_t{1} << (exponent - static_cast<unsigned>(std::bit_width(exponent))));
}

}  // namespace

uint64_t PaddedSize(uint64_t content_size, uint64_t step) {
  if (step == kPadme) return Padme(std::max(content_size, kLeastPadmeSize));
  return RoundUp(std::max<uint64_t>(content_size, 1), step);
}

Status WriteZeros(uint64_t count, Sink& out) {
  static constexpr std::array<uint8_t, 16 * kKiB> kZeros{};
  while (count > 0) {
    const ByteView piece = ByteView(kZeros).first(std::min<uint64_t>(count, kZeros.size()));
    RETURN_IF_ERROR(out.Write(piece));
    count -= piece.size();
  }
  return OkStatus();
}

Status WriteMarkerAndFiller(uint64_t filler_size, Sink& out) {
  RETURN_IF_ERROR(out.Write(kMarker));
  return WriteZeros(filler_size, out);
}

Status MarkerFinder::Write(ByteView bytes) {
  size_t end = bytes.size();
  while (end > 0 && bytes[end - 1] == 0) --end;
  if (end > 0) {
    marker_position_.reset();
    if (bytes[end - 1] == kMarker[0]) marker_position_ = size_ + end - 1;
  }
  size_ += bytes.size();
  return OkStatus();
}

StatusOr<uint64_t> MarkerFinder::ContentSize() const {
  if (marker_position_) return *marker_position_;
  return Error(Reason::kMalformed,
               "the file is authentic, but its padding has no marker; its writer is at fault");
}

}  // namespace histone::formats::tanker

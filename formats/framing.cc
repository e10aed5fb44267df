#include "formats/framing.h"

#include "formats/crypt4gh/format.h"
#include "formats/crypt4gh/packets.h"
#include "formats/foreign.h"

namespace histone::formats {

bool IsSeekableFormat(ByteView start) { return crypt4gh::Recognizes(start, true) == Verdict::kYes; }

StatusOr<size_t> MeasureHeader(ByteView start, const Limits& limits) {
  if (start.size() < crypt4gh::kPreambleSize) return crypt4gh::kPreambleSize;
  if (!IsSeekableFormat(start)) return NotThisFormat(start, "Crypt4GH");
  return crypt4gh::MeasureAnyHeader(start, limits);
}

Status CutShortHeader(ByteView start) {
  if (start.empty()) {
    return Error(Reason::kCutShort, "the input is empty; check its path, or the command before it");
  }
  return Error(Reason::kCutShort,
               "the file is cut short: it ends after {} bytes, inside its header; fetch it again",
               start.size());
}

}  // namespace histone::formats

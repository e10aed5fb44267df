#include "formats/detect.h"

#include <array>

#include "base/text.h"
#include "formats/bdap/format.h"
#include "formats/crypt4gh/format.h"
#include "formats/foreign.h"
#include "formats/framing.h"
#include "formats/saltpack/format.h"
#include "formats/tanker/format.h"

namespace histone::formats {
namespace {

// Those with a magic number first. A short BDAP file starts like a Tanker one, and Tanker claims
// some files on their first byte, so it is asked last.
const auto& AllFormats() {
  static const std::array formats = {
      &crypt4gh::TheFormat(),
      &saltpack::TheFormat(),
      &bdap::TheFormat(),
      &tanker::TheFormat(),
  };
  return formats;
}

// Enough for every signature of a foreign file.
constexpr size_t kFirstLook = 16;

}  // namespace

StatusOr<const Format*> FormatNamed(std::string_view name) {
  for (const Format* format : AllFormats()) {
    if (format->HasName(name)) return format;
  }
  return Error(Reason::kInvalidArgument,
               "there is no format {}; use crypt4gh, crypt4gh-aead, crypt4gh-draft, saltpack, "
               "saltpack-v1, bdap, tanker, or tanker-v1 to tanker-v11",
               Quoted(name));
}

StatusOr<const Format*> Detect(ByteView start, bool is_whole, std::string_view name,
                               KeySource& keys) {
  if (!is_whole && start.size() < kFirstLook) return nullptr;
  if (start.empty()) return CutShortHeader(start);

  if (!name.empty()) {
    ASSIGN_OR_RETURN(const Format* format, FormatNamed(name));
    const Verdict verdict = format->Recognizes(start, is_whole);
    if (verdict == Verdict::kNeedMore) return nullptr;
    const bool fits = format->has_magic() ? verdict == Verdict::kYes : !HasForeignSignature(start);
    return fits ? StatusOr<const Format*>(format) : NotThisFormat(start, name);
  }

  if (HasForeignSignature(start)) return UnknownFormat(start);
  for (const Format* format : AllFormats()) {
    ASSIGN_OR_RETURN(const Verdict verdict, format->has_magic()
                                                ? format->Recognizes(start, is_whole)
                                                : format->Claims(start, is_whole, keys));
    if (verdict != Verdict::kNo) return verdict == Verdict::kYes ? format : nullptr;
  }
  return UnknownFormat(start);
}

}  // namespace histone::formats

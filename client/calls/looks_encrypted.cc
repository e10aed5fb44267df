#include "client/calls/looks_encrypted.h"

#include "base/text.h"
#include "formats/foreign.h"
#include "formats/framing.h"
#include "formats/header_text.h"
#include "formats/keyfile/scan.h"
#include "formats/saltpack/armor.h"
#include "formats/text_file.h"

namespace histone::client {
namespace {

// No key file is shorter, and no ciphertext passes for text this long.
constexpr size_t kTextSize = 32;
// Holds any binary key file whole.
constexpr size_t kLookSize = 4 * kKiB;

// The first kTextSize printable characters in a row, unless a control character comes before them.
// Letters beyond ASCII may come before, as in a comment above a key.
ByteView FirstTextIn(ByteView decoded) {
  size_t run = 0;
  for (size_t i = 0; i < decoded.size(); ++i) {
    const bool printable = formats::IsAsciiText(decoded.subspan(i, 1));
    if (!printable && decoded[i] <= 0x7f) break;
    run = printable ? run + 1 : 0;
    if (run == kTextSize) return decoded.first(i + 1).last(run);
  }
  return {};
}

StatusOr<bool> IsArmor(SourceCursor& cursor, const std::stop_token& stop) {
  for (size_t size = kLookSize;; size *= 2) {
    ASSIGN_OR_RETURN(const ByteView start, cursor.Peek(size, stop));
    const auto verdict = formats::saltpack::RecognizesArmor(start, start.size() < size);
    if (verdict != formats::Verdict::kNeedMore) return verdict == formats::Verdict::kYes;
  }
}

// A sample of the input if it is text, in whichever encoding it was saved; otherwise nothing. Most
// key files are text, and of encrypted files only saltpack's armor is.
StatusOr<crypto::Secret> UnarmoredText(SourceCursor& cursor, const std::stop_token& stop) {
  ASSIGN_OR_RETURN(const ByteView start, cursor.Peek(kLookSize, stop));
  const crypto::Secret decoded =
      formats::DecodeText(start.first(std::min(start.size(), kLookSize)));
  const ByteView sample = FirstTextIn(decoded.Expose());
  if (sample.empty()) return crypto::Secret();
  ASSIGN_OR_RETURN(const bool is_armor, IsArmor(cursor, stop));
  return is_armor ? crypto::Secret() : crypto::Secret(sample);
}

Status RefuseBinaryKeyFile(SourceCursor& cursor, const std::stop_token& stop) {
  namespace keyfile = formats::keyfile;
  ASSIGN_OR_RETURN(const ByteView start, cursor.Peek(kLookSize, stop));
  if (start.size() >= kLookSize || !keyfile::FindKey(start, keyfile::Wanted::kSecret, {}).ok()) {
    return OkStatus();
  }
  return Error(Reason::kNotThisFormat,
               "this is a secret key file, not encrypted data; `histone key import` takes keys");
}

Status Refusal(ByteView start, std::string_view format) {
  return format.empty() ? formats::UnknownFormat(start)
                        : formats::NotThisFormat(start, Printable(format));
}

}  // namespace

Status CheckFileLooksEncrypted(SourceCursor& file, std::string_view format,
                               const std::stop_token& stop) {
  ASSIGN_OR_RETURN(const ByteView start, file.Peek(kSignatureSize, stop));
  if (formats::IsSeekableFormat(start)) return OkStatus();
  if (formats::HasForeignSignature(start)) return Refusal(start, format);
  ASSIGN_OR_RETURN(const bool is_header, StartsWithTextHeader(file, stop));
  if (is_header) {
    return Error(Reason::kNotThisFormat,
                 "this is Crypt4GH in hex or base64; give a header so with --header beside its "
                 "body, and decode a whole file first");
  }
  ASSIGN_OR_RETURN(const crypto::Secret text, UnarmoredText(file, stop));
  return text.empty() ? RefuseBinaryKeyFile(file, stop) : Refusal(text.Expose(), format);
}

Status HeaderGivenTwice() {
  return Error(Reason::kInvalidArgument,
               "the body starts with a header of its own; give a whole file without --header");
}

StatusOr<bool> StartsWithTextHeader(SourceCursor& file, const std::stop_token& stop) {
  ASSIGN_OR_RETURN(ByteView start, file.Peek(kSignatureSize, stop));
  if (formats::IsSeekableFormat(start)) return false;
  ASSIGN_OR_RETURN(start, file.Peek(formats::kTextHeaderLook, stop));
  return formats::IsTextHeader(start);
}

Status CheckBodyLooksEncrypted(SourceCursor& body, const std::stop_token& stop) {
  ASSIGN_OR_RETURN(const ByteView start, body.Peek(kSignatureSize, stop));
  if (start.size() >= kSignatureSize && formats::IsSeekableFormat(start)) return HeaderGivenTwice();
  ASSIGN_OR_RETURN(const crypto::Secret text, UnarmoredText(body, stop));
  if (text.empty()) return RefuseBinaryKeyFile(body, stop);
  if (const auto encoding = formats::DescribeEncoding(text.Expose())) {
    return Error(Reason::kNotThisFormat, "the body is {}", *encoding);
  }
  return Error(Reason::kNotThisFormat,
               "the body is text, not encrypted data; give the body that belongs to the header");
}

}  // namespace histone::client

#ifndef HISTONE_FORMATS_TEXT_DECODER_H_
#define HISTONE_FORMATS_TEXT_DECODER_H_

#include <optional>

#include "base/bytes.h"
#include "base/error.h"
#include "crypto/secret.h"

namespace histone::formats {

// Converts text, piece by piece, from what its byte-order mark names to UTF-8, and drops the mark.
// Text without a mark passes unchecked. All copies are wiped.
class TextDecoder {
 public:
  // The text up to the first fault, valid until the next call and while `piece` is.
  ByteView Decode(ByteView piece, bool is_last = false);
  const Status& status() const { return status_; }

 private:
  // As iconv names it, or null for UTF-8. Nothing until the start has been seen.
  std::optional<const char*> encoding_;
  // The start of a mark or a character.
  crypto::Secret pending_;
  crypto::Secret text_;
  Status status_;
};

}  // namespace histone::formats

#endif  // HISTONE_FORMATS_TEXT_DECODER_H_

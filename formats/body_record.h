#ifndef HISTONE_FORMATS_BODY_RECORD_H_
#define HISTONE_FORMATS_BODY_RECORD_H_

#include <cstdint>
#include <optional>

#include "base/bytes.h"

namespace histone::formats {

// What a registered file's body must be.
struct BodyRecord {
  // What `digest` is taken over, from the cheapest to check.
  enum class Kind : uint8_t { kNone, kOrder, kBodySha256, kContentSha256, kContentMd5 };

  bool empty() const { return !size && kind == Kind::kNone; }
  bool digests_body() const { return kind == Kind::kOrder || kind == Kind::kBodySha256; }
  bool digests_content() const { return kind == Kind::kContentSha256 || kind == Kind::kContentMd5; }

  // Always set with kOrder.
  std::optional<uint64_t> size;
  Kind kind = Kind::kNone;
  Bytes digest;
  // So an empty body is refused even if the record is empty.
  bool is_registered = false;
};

}  // namespace histone::formats

#endif  // HISTONE_FORMATS_BODY_RECORD_H_

#ifndef HISTONE_FORMATS_BDAP_FORMAT_H_
#define HISTONE_FORMATS_BDAP_FORMAT_H_

#include <memory>
#include <span>

#include "formats/format.h"

namespace histone::formats::bdap {

// Each try costs a pass over the whole body. The limit is for all keys together.
inline constexpr size_t kMaxSlotsTried = 8;

// As in formats/detect.h.
StatusOr<Verdict> Claims(ByteView start, bool is_whole, KeySource& keys);

// Uses no secret key, calls no on_opened and releases nothing before Finish().
std::unique_ptr<Decryptor> NewDecryptor(const ReadOptions& options);

// Gives each of `readers` a slot, even one that is listed twice.
StatusOr<std::unique_ptr<Encryptor>> NewEncryptor(std::span<const Recipient> readers,
                                                  const Limits& limits, Sink& out);

}  // namespace histone::formats::bdap

#endif  // HISTONE_FORMATS_BDAP_FORMAT_H_

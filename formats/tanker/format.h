#ifndef HISTONE_FORMATS_TANKER_FORMAT_H_
#define HISTONE_FORMATS_TANKER_FORMAT_H_

#include "formats/format.h"

namespace histone::formats::tanker {

// As formats/detect.h describes.
bool HasName(std::string_view name);
StatusOr<Verdict> Claims(ByteView start, bool is_whole, KeySource& keys);

// Reads every version, or only the one that `options` names.
std::unique_ptr<Decryptor> NewAnyVersionDecryptor(ByteView start, const ReadOptions& options);

// A padding step makes output from no input, so it is bounded, in bytes and in chunks.
inline constexpr uint64_t kMaxPaddingStep = kGiB;
inline constexpr uint64_t kMaxChunksPerPaddingStep = 65'536;

// Writes the version that `options` names or, for plain "tanker", the one that Tanker's SDKs would.
// The one reader is a symmetric key.
StatusOr<std::unique_ptr<Encryptor>> NewAnyVersionEncryptor(const WriteOptions& options, Sink& out);

}  // namespace histone::formats::tanker

#endif  // HISTONE_FORMATS_TANKER_FORMAT_H_

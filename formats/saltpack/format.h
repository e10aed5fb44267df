#ifndef HISTONE_FORMATS_SALTPACK_FORMAT_H_
#define HISTONE_FORMATS_SALTPACK_FORMAT_H_

#include "formats/format.h"

namespace histone::formats::saltpack {

// As formats/detect.h describes.
bool HasName(std::string_view name);
Verdict Recognizes(ByteView start, bool is_whole);

// Reads a binary or an armored message. It calls `on_opened` only when the first packet has been
// verified, since until then anyone could have named the sender.
std::unique_ptr<Decryptor> NewMessageDecryptor(ByteView start, const ReadOptions& options);

StatusOr<std::unique_ptr<Encryptor>> NewMessageEncryptor(const WriteOptions& options, Sink& out);

}  // namespace histone::formats::saltpack

#endif  // HISTONE_FORMATS_SALTPACK_FORMAT_H_

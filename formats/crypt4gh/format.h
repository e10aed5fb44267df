#ifndef HISTONE_FORMATS_CRYPT4GH_FORMAT_H_
#define HISTONE_FORMATS_CRYPT4GH_FORMAT_H_

#include "formats/format.h"

namespace histone::formats::crypt4gh {

// Version 1 and the drafts together, as formats/detect.h describes.
bool HasName(std::string_view name);
Verdict Recognizes(ByteView start, bool is_whole);
StatusOr<size_t> MeasureAnyHeader(ByteView start, const Limits& limits);
StatusOr<std::unique_ptr<OpenedHeader>> OpenAnyHeader(ByteView header, KeySource& keys,
                                                      const OpenOptions& options);
StatusOr<std::unique_ptr<Encryptor>> NewFileEncryptor(const WriteOptions& options, Sink& out);

class BodyEncryptor;

// Null unless `encryptor` writes Crypt4GH, with no draft's checksum.
BodyEncryptor* BodyEncryptorOf(Encryptor& encryptor);

}  // namespace histone::formats::crypt4gh

#endif  // HISTONE_FORMATS_CRYPT4GH_FORMAT_H_

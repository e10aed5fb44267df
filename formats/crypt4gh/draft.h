#ifndef HISTONE_FORMATS_CRYPT4GH_DRAFT_H_
#define HISTONE_FORMATS_CRYPT4GH_DRAFT_H_

#include <memory>
#include <string_view>

#include "crypto/hash.h"
#include "formats/format.h"

// Draft 0.4 of January 2019, and the three layouts that followed it before version 1. Each has one
// reader, one data key and a method 0 body. Draft 0.4 may end its content with a checksum.
namespace histone::formats::crypt4gh::draft {

// For reading, it covers all four layouts.
inline constexpr std::string_view kName = "crypt4gh-draft";

bool HasName(std::string_view name);

// They share version 1's magic and version number; the first bytes tell them apart.
inline constexpr size_t kBytesToRecognize = 20;
bool Recognizes(ByteView start);

// For a file that Recognizes() accepts.
size_t HeaderSize(ByteView start);
StatusOr<std::unique_ptr<OpenedHeader>> OpenHeader(ByteView header, KeySource& keys);

struct NewFile {
  Bytes header;
  // The digest that must follow the content, if any.
  std::optional<crypto::HashKind> checksum;
};

StatusOr<NewFile> StartFile(const WriteOptions& options, const crypto::Secret& data_key);

}  // namespace histone::formats::crypt4gh::draft

#endif  // HISTONE_FORMATS_CRYPT4GH_DRAFT_H_

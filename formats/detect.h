#ifndef HISTONE_FORMATS_DETECT_H_
#define HISTONE_FORMATS_DETECT_H_

#include <string_view>

#include "formats/format.h"

namespace histone::formats {

// A format in all its versions.
struct Format {
  bool is_symmetric() const { return key_type == KeyType::kSymmetric; }

  bool (*has_name)(std::string_view name);
  KeyType key_type;

  // One is set: a format is told either by its magic number, or by a key that the file points to.
  // `is_whole` says that the file ends with `start`.
  Verdict (*recognizes)(ByteView start, bool is_whole);
  StatusOr<Verdict> (*claims)(ByteView start, bool is_whole, KeySource& keys);

  // Null if a header is opened only by reading the file. The first is as in formats/framing.h, and
  // the second takes exactly the measured length.
  StatusOr<size_t> (*measure_header)(ByteView start, const Limits& limits);
  StatusOr<std::unique_ptr<OpenedHeader>> (*open_header)(ByteView header, KeySource& keys,
                                                         const OpenOptions& options);

  // For the file that was told by `start`, which is yet to be written to it. Null if the opened
  // header reads the body.
  std::unique_ptr<Decryptor> (*new_decryptor)(ByteView start, const ReadOptions& options);
  StatusOr<std::unique_ptr<Encryptor>> (*new_encryptor)(const WriteOptions& options, Sink& out);
};

StatusOr<const Format*> FormatNamed(std::string_view name);

// The format of the file that begins with `start`, or null if more of it is needed to tell, which
// cannot happen once `is_whole`. With a `name`, only that format is considered.
StatusOr<const Format*> Detect(ByteView start, bool is_whole, std::string_view name,
                               KeySource& keys);

// What must be known before anything is written in a format. An empty name means Crypt4GH.

// Whether someone without the key may be able to cut what is written at a byte of their choice, and
// still have the part pass for a file. True of every name that is not known to be safe.
bool MayBeCutAnywhere(std::string_view format);

// Whether each file gets a key of its own that is in no header: see Encryptor::fresh_key_id().
bool NeedsStoredKeyForEachFile(std::string_view format);

}  // namespace histone::formats

#endif  // HISTONE_FORMATS_DETECT_H_

#ifndef HISTONE_SERVICE_OPERATIONS_FILES_MATCH_H_
#define HISTONE_SERVICE_OPERATIONS_FILES_MATCH_H_

#include <memory>

#include "service/operations/files/file_request.h"

namespace histone::service {

// A file that a stored key has opened, before the access rule has been asked. It gives no secret
// and nothing to reply with: only a Permit can look inside.
class Match {
 public:
  // Opens request.HeaderOr(`header`), which may have bytes after it. Whatever the outcome, adds the
  // key agreements that it took to `cost`.
  static StatusOr<Match> Find(FileRequest request, ByteView header, uint64_t* cost = nullptr);

  const v1::KeyVersionRef& key() const { return info_.key(); }
  const std::vector<std::string>& fingerprints() const { return question_.file.fingerprints; }
  // `operation` is for the error.
  Status RequireCrypt4gh(std::string_view operation) const;

 private:
  friend class InputStream;
  friend class Permit;

  // Puts the key and the file's fingerprints in the audit entry.
  Match(FileRequest request, const KeyVersion& key, const formats::OpenedHeader& header);

  FileRequest request_;
  AccessRequest question_;
  KeyVersion key_;
  const formats::OpenedHeader* header_;
  // Null if a decryptor owns the header.
  std::unique_ptr<formats::OpenedHeader> owned_;
  v1::FileInfo info_;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_FILES_MATCH_H_

#ifndef HISTONE_SERVICE_OPERATIONS_FILES_KEY_SCOPE_H_
#define HISTONE_SERVICE_OPERATIONS_FILES_KEY_SCOPE_H_

#include <memory>
#include <vector>

#include "service/operations/files/file_request.h"
#include "service/operations/files/key_choice.h"

namespace histone::service {

// Which key versions may be tried for a request, and which the caller may learn of. Uses no secret.
//
// A role on a dataset lets any key be tried. Such a key counts as not opening the file unless the
// file turns out to be in that dataset, and is never named before then.
class KeyScope {
 public:
  explicit KeyScope(const FileRequest& request) : request_(request) {}

  // The enabled versions that the file points to, or all the others.
  StatusOr<std::vector<KeyVersion>> Candidates(const formats::KeyQuery& query,
                                               bool pointed_to) const;
  // Those under other names that hold the same secret, where the caller has other rights.
  std::vector<KeyVersion> Twins(const KeyVersion& version, const formats::KeyQuery& query,
                                bool only_pointed_to) const;

  // Whether the caller's roles are enough for any file of the key.
  bool CoversKey(std::string_view key) const;
  // Whether they are for the file that it opened.
  bool CoversFile(const Opener& opener) const;

  // As in formats::KeySource.
  StatusOr<bool> PointsToAny(const formats::KeyQuery& query) const;
  StatusOr<bool> HasAny(formats::KeyType type) const;
  bool HidesKeys() const;

  Status NoMatch(std::vector<KeyVersion> tried) const;

 private:
  // Whether the roles may be enough, once the file is known.
  bool MayTry(std::string_view key, const formats::KeyQuery& query) const;
  bool MayKnowOf(std::string_view key) const;
  // Whether a request that names no key may be served by the version.
  bool IsOnOffer(const KeyVersion& version, const formats::KeyQuery& query) const;
  // Null if the caller may not know of it, and it cannot serve.
  StatusOr<std::shared_ptr<const StoredKey>> NamedKey(const formats::KeyQuery& query) const;
  StatusOr<std::vector<KeyVersion>> NamedVersions(const formats::KeyQuery& query) const;
  std::vector<KeyVersion> PermittedVersions(const formats::KeyQuery& query) const;

  const FileRequest& request_;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_FILES_KEY_SCOPE_H_

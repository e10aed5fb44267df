#ifndef HISTONE_SERVICE_OPERATIONS_FILES_KEY_SEARCH_H_
#define HISTONE_SERVICE_OPERATIONS_FILES_KEY_SEARCH_H_

#include <optional>

#include "service/operations/files/key_scope.h"

namespace histone::service {

// Tries the keys in a request's scope on its file. A format's trials see secrets, so only the two
// ways to a Match can make a search.
class KeySearch final : public formats::KeySource {
 public:
  Status Find(const formats::KeyQuery& query, Trial trial) override;
  StatusOr<bool> PointsToAny(const formats::KeyQuery& query) override {
    return scope_.PointsToAny(query);
  }
  StatusOr<bool> HasAny(formats::KeyType type) override { return scope_.HasAny(type); }
  bool HidesKeys() const override { return scope_.HidesKeys(); }

 private:
  friend class Match;
  friend class InputStream;
  struct Trials;

  // If the file comes in later messages, the caller is authorized again when it does.
  KeySearch(FileRequest& request, bool comes_late)
      : request_(request), scope_(request), comes_late_(comes_late) {}

  Status TryCandidates(bool pointed_to, Trials& trials);
  Status Try(const KeyVersion& version, Trials& trials);
  Status Identify(Opener& opener) const;
  bool IsAllowedUnder(const Opener& opener) const;

  FileRequest& request_;
  const KeyScope scope_;
  const bool comes_late_;
  // What the keys tried so far have cost, in key agreements.
  uint64_t cost_ = 0;
  std::optional<KeyVersion> found_;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_FILES_KEY_SEARCH_H_

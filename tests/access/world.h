#ifndef HISTONE_TESTS_ACCESS_WORLD_H_
#define HISTONE_TESTS_ACCESS_WORLD_H_

#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "tests/access/model.h"
#include "tests/access/rules.h"

namespace histone::service::search {

// Turns the model's positions into the server's own tables, and puts each call to the rule. Only
// the rule says whether a call may take the file, or add it to a dataset. Not thread-safe.
class World {
 public:
  explicit World(Rule rule);

  // CallsOnFile(), remembered.
  const std::vector<Call>& CallsOnFileAt(Position position);

  Status Permit(const Rights& rights, const Position& position, const Call& call);

  // How often the rule has been asked.
  uint64_t decisions() const { return decisions_; }

 private:
  using File = std::shared_ptr<const v1::RegisteredFile>;

  Status PermitOnDecoy(const Rights& rights, const Contents& contents, AccessRequest request);
  Status PermitChange(const Rights& rights, const Contents& contents, const Call& call);
  Status PermitAddition(const Rights& rights, const AccessTables& tables, const Row& row,
                        Dataset dataset);
  OpenedFile Opened(const Contents& contents, Form form);

  // Valid until the next call of it.
  AccessTables Load(const Contents& contents);
  const KeyTable& KeysOf(const Contents& contents);
  const File& DecoyIn(const Contents& contents) const;
  const File& FileOf(const Row& row);

  const Rule rule_;
  const StoreKeys store_keys_{Bytes(16), crypto::Secret(crypto::kKeySize)};
  // By the Link of the other file.
  const std::array<File, 3> decoys_;
  // By Contents::GrantBit(): the grant when it is revoked, and when it is live.
  std::map<uint64_t, std::array<GrantTable::Handle, 2>> forms_of_grants_;
  std::map<Contents, KeyTable> key_tables_;
  std::map<Row, File> files_;
  std::map<Position, std::vector<Call>> calls_;

  Contents loaded_{.keys = 0};
  const KeyTable* keys_ = nullptr;
  GrantTable grants_;
  Withdrawals withdrawals_;
  uint64_t decisions_ = 0;
};

// For a call that takes the file: whether the caller has the roles for it on the keys that it
// names, with a role on any dataset at all standing in for one on the file's key.
bool HasRolesFor(const Rights& rights, const Call& call);

}  // namespace histone::service::search

#endif  // HISTONE_TESTS_ACCESS_WORLD_H_

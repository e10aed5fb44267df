#ifndef HISTONE_ACCESS_H_
#define HISTONE_ACCESS_H_

#include <functional>

#include "histone/client.h"
#include "histone/types.h"

// Who may receive files, and who may call what. Changes hold from the next call on.
namespace histone::client {

// Lets one recipient receive the files of one dataset, or all that any version of one key opens.
struct Grant {
  std::string id;
  // Empty for a dataset's grant.
  std::string key;
  // X25519. Empty for a grant to a stored key.
  Bytes recipient;
  std::string label;
  std::string reference;
  Time create_time;
  // The caller that made it.
  std::string creator;
  // Time::max() if it does not expire.
  Time expire_time;
  std::optional<Time> revoke_time;
  // Empty for a key's grant.
  std::string dataset;
  // The user whose Passport it was made from.
  std::optional<PassportUser> passport_user;
  // The stored key that is the recipient, if the grant names one.
  std::string to_key;
  // Whom the recipient's key belongs to, as the grant's creator stated it.
  std::string person;
};

// Each is up to 1,024 bytes of UTF-8.
struct CreateGrantOptions {
  // Who the recipient is, for people.
  std::string label;
  // Why access was given, such as an application number.
  std::string reference;
  // Whom the recipient's key belongs to. The audit record of each call that the grant allows names
  // them.
  std::string person;
};

// A live grant with the same key, recipient and reference gets the new label and expiry, and is
// returned in place of a second one. It keeps its person unless another is given.
absl::StatusOr<Grant> CreateGrant(const Client& client, std::string_view key,
                                  const PublicKey& recipient, Time expire_time,
                                  const CreateGrantOptions& options = {});
// The same for a dataset, which must hold a file.
absl::StatusOr<Grant> CreateDatasetGrant(const Client& client, std::string_view dataset,
                                         const PublicKey& recipient, Time expire_time,
                                         const CreateGrantOptions& options = {});

// The files of `key` or of `dataset` may move to the newest version of the stored key `to_key`.
struct KeyRoute {
  std::string key;
  std::string dataset;
  std::string to_key;
  // Without one, the grant lasts until it is revoked.
  std::optional<Time> expire_time;
};

absl::StatusOr<Grant> CreateGrantToKey(const Client& client, const KeyRoute& route,
                                       const CreateGrantOptions& options = {});

// A grant must match every filter that is set.
struct ListGrantsOptions {
  std::string key;
  std::optional<PublicKey> recipient;
  std::string reference;
  // Also expired and revoked grants.
  bool include_ended = false;
  std::string dataset;
  std::string to_key;
};

absl::StatusOr<std::vector<Grant>> ListGrants(const Client& client,
                                              const ListGrantsOptions& options = {});
// The same in constant memory. It stops at the first error that `take` returns.
absl::Status ListGrants(const Client& client, const ListGrantsOptions& options,
                        const std::function<absl::Status(const Grant&)>& take);

// The grants that a call named, now revoked.
struct RevokedGrants : std::vector<Grant> {
  // Live grants that still give one of their recipients some of the same files, as far as the
  // caller may see them.
  std::vector<Grant> still_covering;
};

// Headers that were already issued stay readable.
absl::StatusOr<RevokedGrants> RevokeGrant(const Client& client, std::string_view id);

// A grant must match every filter that is set. Set `reference`, or `recipient` or `to_key` with
// `key` or `dataset`.
struct RevokeMatchingGrantsOptions {
  std::string key;
  std::string dataset;
  std::optional<PublicKey> recipient;
  std::string reference;
  std::string to_key;
};

absl::StatusOr<RevokedGrants> RevokeMatchingGrants(const Client& client,
                                                   const RevokeMatchingGrantsOptions& options);

// Deletes the grants that expired or were revoked before a time, and returns how many.
absl::StatusOr<uint64_t> PruneGrants(const Client& client, Time before);

// Gives one caller one role on some keys or datasets.
struct RoleBinding {
  // `cert:` and a certificate's URI or DNS name, or `jwt:` and a token's subject.
  std::string caller;
  std::string role;
  // A key name, or `dataset:` and a dataset's id. A `*` at the end stands for any text, and `*`
  // alone for all keys and datasets.
  std::string scope;
  // In results: it comes from the server's settings, and can be removed only there.
  bool from_settings = false;
};

// Doing so again changes nothing.
absl::StatusOr<RoleBinding> CreateRoleBinding(const Client& client, const RoleBinding& binding);
absl::Status DeleteRoleBinding(const Client& client, const RoleBinding& binding);
absl::StatusOr<std::vector<RoleBinding>> ListRoleBindings(const Client& client);

struct Caller {
  std::string identity;
  std::vector<RoleBinding> bindings;
};

// Who the server takes this client for. Needs no role.
absl::StatusOr<Caller> GetCaller(const Client& client);

}  // namespace histone::client

#endif  // HISTONE_ACCESS_H_

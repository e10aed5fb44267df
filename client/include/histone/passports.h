#ifndef HISTONE_PASSPORTS_H_
#define HISTONE_PASSPORTS_H_

#include "histone/access.h"

// Grants from GA4GH Passports.
namespace histone::client {

// What a broker gives a user. A lone visa is neither.
enum class Proof : uint8_t {
  kPassportJwt,
  // The server takes it to the broker's userinfo endpoint.
  kAccessToken,
};

struct PassportOptions {
  // The issuer of an access token, as the server's settings name it. Needed only if they name
  // several brokers and the token does not say which it is from.
  std::string broker;
  // Grant only these. If empty, all that the visas name.
  std::vector<std::string> datasets;
  // An hour if unset, and never longer, or past a visa's end.
  std::optional<Duration> lifetime;
};

// A visa that led to no grant.
struct IgnoredVisa {
  // Its place in the Passport, counted from 1.
  uint32_t position = 0;
  // As far as they could be read. These three may be forged.
  std::string issuer;
  std::string type;
  std::string value;
  // A stable name to branch on, and the cause for people.
  std::string reason;
  std::string message;
};

struct PassportGrants {
  PassportUser user;
  // One for each dataset. There may be none.
  std::vector<Grant> grants;
  std::vector<IgnoredVisa> ignored_visas;
  // Those that the visas give, by id.
  std::vector<std::string> datasets;
};

// Makes short grants for the datasets that the user's valid visas name, or renews those of an
// earlier call. `token` may be a file's content, with a byte-order mark and white space around it.
absl::StatusOr<PassportGrants> CreateGrantsFromPassport(const Client& client,
                                                        const PublicKey& recipient, Proof proof,
                                                        std::string_view token,
                                                        const PassportOptions& options = {});

// The same without a key, which makes no grant: only the user and the datasets are of use.
absl::StatusOr<PassportGrants> CheckPassport(const Client& client, Proof proof,
                                             std::string_view token,
                                             const PassportOptions& options = {});

}  // namespace histone::client

#endif  // HISTONE_PASSPORTS_H_

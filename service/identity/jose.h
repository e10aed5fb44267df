#ifndef HISTONE_SERVICE_IDENTITY_JOSE_H_
#define HISTONE_SERVICE_IDENTITY_JOSE_H_

#include <chrono>
#include <memory>
#include <nlohmann/json_fwd.hpp>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/clock.h"
#include "base/error.h"

// Reads JSON Web Tokens and checks their signatures, for callers' tokens, Passports and visas
// alike.
namespace histone::service::jose {

using Json = nlohmann::json;

inline constexpr size_t kLeastRsaBits = 2048;
// How far an issuer's clock may be from ours.
inline constexpr auto kLeeway = std::chrono::seconds(30);

// Text that is not JSON gives a value that is no object, list or string.
Json ParseJson(std::string_view text);
// Null if it is missing, or `object` is not an object.
const Json& Field(const Json& object, const char* name);
// Empty unless it is a string.
std::string_view TextOf(const Json& value);
std::string_view Text(const Json& object, const char* name);
bool IsOrHolds(const Json& value, std::string_view wanted);
// Refuses a time after the year 9999, which is what milliseconds look like. An error's message
// lacks its subject, such as "the token".
StatusOr<Time> TimeIn(const Json& object, const char* name);

// What a token says, unchecked. Not an object if it is no token.
Json HeaderOf(std::string_view token);
Json PayloadOf(std::string_view token);

// The `typ`, in lower case and without `application/`.
std::string TypeIn(const Json& header);

// A token that names no key is tried against all.
using KeyId = std::optional<std::string>;
KeyId KeyIdIn(const Json& header);

// Only signatures by a private key pass: never `none` or an HMAC.
Status CheckAlgorithm(std::string_view name);

struct Key;

// A JSON Web Key Set. Thread-safe, and cheap to copy.
class KeySet {
 public:
  // Passes over keys that none of the algorithms can use.
  static StatusOr<KeySet> Parse(std::string_view jwks, const std::vector<std::string>& algorithms);

  bool empty() const { return !Has(std::nullopt); }
  bool Has(const KeyId& id) const;
  // Whether one of the keys signed the token, and its header asks for nothing that is not known.
  bool Signed(std::string_view token) const;

  // The same for sets that were parsed from the same text, and for no others.
  const std::string& digest() const { return digest_; }

 private:
  KeySet(std::shared_ptr<const std::vector<Key>> keys, std::string digest)
      : keys_(std::move(keys)), digest_(std::move(digest)) {}

  std::shared_ptr<const std::vector<Key>> keys_;
  std::string digest_;
};

}  // namespace histone::service::jose

#endif  // HISTONE_SERVICE_IDENTITY_JOSE_H_

#ifndef HISTONE_SERVICE_IDENTITY_SIGNATORY_H_
#define HISTONE_SERVICE_IDENTITY_SIGNATORY_H_

#include <optional>
#include <stop_token>
#include <string>
#include <vector>

#include "net/http.h"
#include "service/identity/jose.h"

namespace histone::service {

// Someone whose signatures are checked, and where their keys are.
struct Signatory {
  bool has_keys() const { return key_url || discovery_url || !key_file.empty(); }

  // Its `iss`.
  std::string name;
  // How its tokens may be signed.
  std::vector<std::string> algorithms;
  // At most one of these three.
  std::optional<net::Url> key_url;
  std::optional<net::Url> discovery_url;
  std::string key_file;
  // For its URLs, in place of the system's CAs.
  std::string ca_file;
  // A bearer token for the origin of the URL above, and for no other. Read anew for each fetch.
  std::string token_file;
};

StatusOr<jose::KeySet> ReadKeySetFile(const Signatory& signatory);

// Reads the signatory's keys from its file, its URL, or the URL that its discovery document names.
StatusOr<jose::KeySet> FetchKeySet(const Signatory& signatory, const net::HttpClient& http,
                                   const std::stop_token& stop);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_IDENTITY_SIGNATORY_H_

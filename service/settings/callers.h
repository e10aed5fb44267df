#ifndef HISTONE_SERVICE_SETTINGS_CALLERS_H_
#define HISTONE_SERVICE_SETTINGS_CALLERS_H_

#include <string>
#include <vector>

#include "crypto/tls_files.h"
#include "histone/v1/access.pb.h"
#include "service/rpc/listener.h"
#include "service/settings/issuers.h"
#include "service/settings/setting.h"

namespace histone::service {

// Where the server listens, and who may call it.
struct CallerSettings {
  std::vector<std::string> listen;
  // Plaintext, with gRPC health and nothing else.
  std::vector<std::string> health_listen;
  bool sda = false;
  crypto::TlsPaths tls;
  TokenSettings tokens;
  // If set, TCP has no TLS and every caller has this role.
  std::string plaintext_role;
  std::vector<v1::RoleBinding> bindings;
};

std::vector<Setting> SettingsOf(CallerSettings& settings);
Status Complete(CallerSettings& settings);

// The transport security and authenticator for each address.
StatusOr<std::vector<ListenerOptions>> ListenersFor(const CallerSettings& settings);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_SETTINGS_CALLERS_H_

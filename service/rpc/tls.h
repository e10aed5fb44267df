#ifndef HISTONE_SERVICE_RPC_TLS_H_
#define HISTONE_SERVICE_RPC_TLS_H_

#include <functional>
#include <memory>

#include "crypto/tls_files.h"

namespace grpc {
class ServerCredentials;
}

namespace histone::service {

// Makes every TLS listener of this process refuse anything below TLS 1.3. Call before gRPC or any
// thread starts.
void RequireTls13();

struct ServerTls {
  std::shared_ptr<grpc::ServerCredentials> credentials;
  // Of the certificate now in use. Thread-safe.
  std::function<Time()> expiry;
};

// For one listener. Follows changes to the files. A client is asked for a certificate only if
// `paths` has authorities, and one that they did not sign always fails the handshake.
StatusOr<ServerTls> StartTls(const crypto::TlsPaths& paths, bool certificate_optional);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_RPC_TLS_H_

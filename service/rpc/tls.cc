#include "service/rpc/tls.h"

#include <grpc/grpc.h>
#include <grpc/grpc_security.h>
#include <grpcpp/security/server_credentials.h>

#include <cstdlib>
#include <utility>

#include "base/periodic.h"
#include "formats/text_file.h"
#include "service/telemetry/log.h"

namespace histone::service {
namespace {

using crypto::TlsFiles;

// gRPC's own file watcher would put a broken or mismatched file to use. Its C core can instead ask
// before each handshake, which the C++ API does not offer.
class ReloadingCredentials final : public grpc::ServerCredentials {
 public:
  ReloadingCredentials(crypto::TlsPaths paths, TlsFiles files,
                       grpc_ssl_client_certificate_request_type request)
      : paths_(std::move(paths)),
        files_(std::move(files)),
        core_(grpc_ssl_server_credentials_create_with_options(
                  grpc_ssl_server_credentials_create_options_using_config_fetcher(request, Fetch,
                                                                                  this)),
              grpc_server_credentials_release) {}

  Time expiry() const {
    const MutexLock lock(mutex_);
    return files_.expiry;
  }

  // Callers are checked by an Authenticator; a processor that never ran would be a hole.
  void SetAuthMetadataProcessor(
      const std::shared_ptr<grpc::AuthMetadataProcessor>& /*processor*/) override {
    std::abort();
  }

 private:
  int AddPortToServer(const std::string& address, grpc_server* server) override {
    return grpc_server_add_http2_port(server, address.c_str(), core_.get());
  }

  static grpc_ssl_certificate_config_reload_status Fetch(
      void* context, grpc_ssl_server_certificate_config** config) {
    return static_cast<ReloadingCredentials*>(context)->GiveIfNew(config);
  }

  grpc_ssl_certificate_config_reload_status GiveIfNew(grpc_ssl_server_certificate_config** config) {
    const MutexLock lock(mutex_);
    if (!std::exchange(is_new_, false)) return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_UNCHANGED;
    const crypto::Secret key = crypto::Secret::Join({files_.key.Expose(), Bytes{0}});
    const grpc_ssl_pem_key_cert_pair pair{AsText(key.Expose()).data(), files_.chain.c_str()};
    // gRPC insists on roots even where it asks for no client certificate and so never uses them.
    const std::string& roots = files_.authorities.empty() ? files_.chain : files_.authorities;
    *config = grpc_ssl_server_certificate_config_create(roots.c_str(), &pair, 1);
    return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_NEW;
  }

  // Comparing what is read, rather than watching the files, works however they are replaced.
  void Reload() {
    StatusOr<TlsFiles> fresh = TlsFiles::Read(paths_, formats::DecodeText);
    if (std::exchange(last_status_, fresh.status()) != fresh.status() && !fresh.ok()) {
      Log(LogLevel::kError, "cannot reload; keeping what was loaded before",
          {{"what", "TLS files"}, {"error", MessageOf(fresh.status())}});
    }
    {
      const MutexLock lock(mutex_);
      if (!fresh.ok() || *fresh == files_) return;
      files_ = *std::move(fresh);
      is_new_ = true;
    }
    // Without the lock, or a stalled log would hold up every handshake.
    Log(LogLevel::kInfo, "reloaded", {{"what", "TLS files"}});
  }

  const crypto::TlsPaths paths_;
  Status last_status_;
  mutable Mutex mutex_;
  TlsFiles files_ ABSL_GUARDED_BY(mutex_);
  // Until gRPC has fetched them.
  bool is_new_ ABSL_GUARDED_BY(mutex_) = true;
  const std::unique_ptr<grpc_server_credentials, decltype(&grpc_server_credentials_release)> core_;
  Periodic looking_{std::chrono::seconds(1), [this] { Reload(); }};
};

}  // namespace

// gRPC has no setting for the lowest version, but this list governs only TLS 1.2 and below. Its one
// suite needs a pre-shared key, and the server has none, so no such handshake can succeed.
void RequireTls13() {
  // NOLINTNEXTLINE(concurrency-mt-unsafe): no thread has started.
  setenv("GRPC_SSL_CIPHER_SUITES", "ECDHE-PSK-CHACHA20-POLY1305", /*replace=*/1);
}

StatusOr<ServerTls> StartTls(const crypto::TlsPaths& paths, bool certificate_optional) {
  ASSIGN_OR_RETURN(TlsFiles files, TlsFiles::Read(paths, formats::DecodeText));
  auto request = GRPC_SSL_DONT_REQUEST_CLIENT_CERTIFICATE;
  if (!paths.authorities.empty()) {
    request = certificate_optional ? GRPC_SSL_REQUEST_CLIENT_CERTIFICATE_AND_VERIFY
                                   : GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY;
  }
  const auto credentials = std::make_shared<ReloadingCredentials>(paths, std::move(files), request);
  return ServerTls{credentials, [credentials] { return credentials->expiry(); }};
}

}  // namespace histone::service

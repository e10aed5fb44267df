#include "crypto/tls_files.h"

#include <openssl/crypto.h>

#include "base/text.h"
#include "crypto/certificate.h"
#include "crypto/secret_file.h"

namespace histone::crypto {
namespace {

// gRPC's threads may still be in a handshake while the process exits, and would crash if OpenSSL
// freed its locks then. Only OpenSSL's first caller can prevent that, so this runs before a
// program's globals are made. Every program that uses gRPC over TLS links this file.
[[gnu::constructor(101)]] void KeepOpenSslAtExit() {
  OPENSSL_init_crypto(OPENSSL_INIT_NO_ATEXIT, nullptr);
}

StatusOr<Time> ReadCertificates(std::string_view what, const std::string& path,
                                TlsFiles::Decoder decode, std::string& pem) {
  ASSIGN_OR_RETURN(const Secret content, ReadSecretFile(path, kMiB));
  pem = ToString(decode(content.Expose()).Expose());
  const StatusOr<Time> expiry = CertificateExpiry(pem);
  RETURN_IF_ERROR(InContext(expiry.status(), fmt::format("{} {}", what, Quoted(path))));
  return *expiry;
}

}  // namespace

StatusOr<TlsFiles> TlsFiles::Read(const TlsPaths& paths, Decoder decode) {
  if (paths.certificate.empty() != paths.key.empty()) {
    return Error(Reason::kInvalidArgument, "give --tls-cert and --tls-key together");
  }
  TlsFiles files;
  if (!paths.authorities.empty()) {
    RETURN_IF_ERROR(
        ReadCertificates("the CA file", paths.authorities, decode, files.authorities).status());
  }
  if (paths.certificate.empty()) return files;

  ASSIGN_OR_RETURN(files.expiry, ReadCertificates("the certificate file", paths.certificate, decode,
                                                  files.chain));
  if (files.expiry < Now()) {
    return Error(Reason::kInvalidArgument, "the certificate in {} expired at {}; renew it",
                 Quoted(paths.certificate), FormatTime(files.expiry));
  }
  ASSIGN_OR_RETURN(const Secret key, ReadSecretFile(paths.key));
  files.key = decode(key.Expose());
  RETURN_IF_ERROR(
      InContext(CheckCertificateKey(files.chain, files.key), "the key file " + Quoted(paths.key)));
  return files;
}

}  // namespace histone::crypto

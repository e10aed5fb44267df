#include "histone/admin.h"

#include "client/calls/source_cursor.h"
#include "client/transport/transport.h"
#include "crypto/secret.h"
#include "histone/v1/admin.pb.h"

namespace histone::client {
namespace {

// Returns the field that now holds the secret.
std::string& Fill(v1::RotateMasterKeyRequest& request, const MasterKeyFile& key) {
  return request.mutable_key_file()->assign(AsText(key.content));
}

std::string& Fill(v1::RotateMasterKeyRequest& request, const MasterPassphrase& key) {
  return request.mutable_passphrase()->assign(AsText(key.passphrase));
}

std::string& Fill(v1::RotateMasterKeyRequest& request, const MasterPkcs11Key& key) {
  request.mutable_pkcs11()->set_token_label(key.token_label);
  request.mutable_pkcs11()->set_key_label(key.key_label);
  return request.mutable_pkcs11()->mutable_pin()->assign(AsText(key.pin));
}

StatusOr<std::string> SendRotation(const Client& client,
                                   const v1::RotateMasterKeyRequest& request) {
  v1::RotateMasterKeyResponse response;
  RETURN_IF_ERROR(CallInto(Operation(client), "AdminService/RotateMasterKey", request, response));
  return response.kind();
}

}  // namespace

StatusOr<std::string> RotateMasterKey(const Client& client, const MasterKey& key) {
  v1::RotateMasterKeyRequest request;
  std::string* const secret =
      std::visit([&](const auto& kind) { return &Fill(request, kind); }, key);
  StatusOr<std::string> kind = SendRotation(client, request);
  crypto::Wipe(*secret);
  return kind;
}

StatusOr<std::string> RotateMasterKeyToTransit(const Client& client, std::string key_name) {
  v1::RotateMasterKeyRequest request;
  request.mutable_transit()->set_name(std::move(key_name));
  return SendRotation(client, request);
}

Status Backup(const Client& client, Sink& sink) {
  const Operation operation(client);
  const v1::BackupRequest request;
  v1::BackupResponse response;
  const auto on_response = [] { return BadReply("has other fields beside its data"); };
  return Run(operation, {.method = "AdminService/Backup",
                         .request = request,
                         .sink = &sink,
                         .response = response,
                         .on_response = on_response});
}

}  // namespace histone::client

// What the server and the gateway parse besides files and keys.

#include "base/file.h"
#include "histone/v1/files.pb.h"
#include "proto/wire.h"
#include "service/identity/tokens.h"
#include "service/settings/config_file.h"
#include "service/state/backup_file.h"
#include "tests/fuzz/service/gateway_requests.h"
#include "tests/fuzz/service/visas.h"
#include "tests/fuzz/target.h"

namespace histone::fuzz {
namespace {

using service::BackupRow;

const service::StoreKeys& Keys() {
  static const service::StoreKeys keys(Bytes(16, 1), crypto::Secret(Bytes(32, 2)));
  return keys;
}

Bytes WriteBackup(const std::vector<BackupRow>& rows) {
  formats::BytesSink out;
  auto encryptor = Must(
      service::BackupEncryptor::Start(Keys(), std::get<storage::StoreHeader>(rows.front()), out));
  for (const BackupRow& row : std::span(rows).subspan(1)) Expect(encryptor.Add(row).ok(), "adds");
  Expect(encryptor.Finish().ok(), "a backup is written");
  return out.bytes();
}

std::optional<std::vector<BackupRow>> ReadBackup(ByteView file, size_t piece_size) {
  std::vector<BackupRow> rows;
  const auto decryptor = service::NewBackupDecryptor(
      [](ByteView /*store_id*/, ByteView /*wrapped_key*/) { return Keys().backups; },
      [&](BackupRow row) {
        Expect(std::holds_alternative<storage::StoreHeader>(row) == rows.empty(),
               "the header comes first, and once");
        rows.push_back(std::move(row));
        return OkStatus();
      });
  for (size_t at = 0; at < file.size(); at += piece_size) {
    const Bytes piece = ToBytes(file.subspan(at, std::min(piece_size, file.size() - at)));
    if (!Accepted(decryptor->Write(piece))) return std::nullopt;
  }
  return Accepted(decryptor->Finish()) ? std::optional(rows) : std::nullopt;
}

void RunBackup(ByteView input) {
  const auto whole = ReadBackup(input, input.size());
  const auto in_pieces = ReadBackup(input, 1 + input.size() % 37);
  Expect(whole.has_value() == in_pieces.has_value(), "chunking changes nothing");
  if (whole && in_pieces) {
    Expect(!whole->empty() && whole->size() == in_pieces->size(), "a backup has all its rows");
  }
}

std::vector<Bytes> BackupSeeds() {
  const Bytes backup =
      WriteBackup({storage::StoreHeader{Keys().store_id, Bytes(60, 3), 7, Bytes(32, 4)},
                   storage::RecordRow{"key/a", 3, {1, 2}, {3}}, storage::KeyUseRow{"a", 2, Time()},
                   storage::AuditRow{9, Time(), Bytes(40, 7), {4}}});
  Expect(ReadBackup(backup, 1).has_value(), "the seed opens");
  return {backup};
}

// The shortcut for data messages must never see something else than protobuf would.
void CheckDataMessage(ByteView input) {
  const size_t cut = input.empty() ? 0 : input.back() % std::min<size_t>(input.size(), 8);
  const std::array slices = {grpc::Slice(ToString(input.first(cut))),
                             grpc::Slice(ToString(input.subspan(cut)))};
  grpc::ByteBuffer message(slices.data(), slices.size());
  const auto pieces = wire::DataOf(message);
  if (!pieces) return;
  Bytes data;
  for (const grpc::Slice& piece : *pieces) Append(data, wire::View(piece));
  v1::DecryptRequest decoded;
  Expect(wire::Decode(message, decoded) && decoded.has_data() && decoded.data() == AsText(data),
         "protobuf reads the same data");
}

// The key is the generator of P-256.
constexpr std::string_view kKeySet =
    R"({"keys":[{"kty":"EC","crv":"P-256","kid":"k","use":"sig","alg":"ES256",)"
    R"("x":"axfR8uEsQkf4vOblY6RA8ncDfYEt6zOg9KE5RdiYwpY",)"
    R"("y":"T-NC4v4af5uO5-tKfA-eFivOM1drMV7Oy7ZAaDe_UfU"}]})";

void CheckTokens(std::string_view text) {
  const std::vector<std::string> algorithms{"ES256", "RS256"};
  static const File key_file = Must(File::Temporary({}));
  static auto* const verifier = [&] {
    Expect(key_file.Write(AsBytes(kKeySet)).ok(), "the keys are written");
    service::TokenIssuer issuer{.audience = "audience", .groups_claim = "a.b"};
    issuer.name = "issuer";
    issuer.algorithms = algorithms;
    issuer.key_file = fmt::format("/proc/self/fd/{}", key_file.descriptor());
    return new service::TokenVerifier({issuer}, {});
  }();
  Expect(!Accepted(verifier->Identify(text, Time(), [] { return true; }).status()),
         "no token is forged");
  Accepted(service::jose::KeySet::Parse(text, algorithms).status());
}

// Libraries do most of this parsing, so our thin layers over them share one target.
void RunSmallParsers(ByteView input) {
  CheckDataMessage(input);
  CheckTokens(AsText(input));
  Accepted(service::ParseConfigFile(input).status());
}

std::vector<Bytes> SmallSeeds() {
  const std::string token =
      "eyJhbGciOiJFUzI1NiIsImtpZCI6ImsifQ.eyJpc3MiOiJpc3N1ZXIifQ." + std::string(86, 'Q');
  return {
      ToBytes(AsBytes(kKeySet)), ToBytes(AsBytes(token)), ToBytes(AsBytes("\x12\x04wxyz")),
      ToBytes(AsBytes(R"({"keys":[{"kty":"RSA","n":"qrvM3Q","e":"AQAB"}]})")),
      ToBytes(AsBytes("listen = [\"a\",\n'b']\nmax-calls = 3 # few\nflag = true\n[t]\nx = 1.5"))};
}

}  // namespace

std::vector<Target> Targets() {
  return {{"backup", RunBackup, BackupSeeds},
          {"small-parsers", RunSmallParsers, SmallSeeds},
          VisaTarget(),
          GatewayTarget()};
}

}  // namespace histone::fuzz

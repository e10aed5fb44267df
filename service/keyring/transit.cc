#include "service/keyring/transit.h"

#include <algorithm>
#include <chrono>
#include <nlohmann/json.hpp>
#include <thread>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "base/text.h"
#include "crypto/encoding.h"
#include "crypto/secret_file.h"
#include "formats/text_file.h"
#include "net/http.h"

namespace histone::service {
namespace {

using crypto::Secret;

constexpr std::string_view kOutageStart = "the Transit server ";
// Vault's status while a standby has not yet seen what a call needs, such as a new token.
constexpr int kStandbyIsBehind = 412;

// Empty unless the status means that trying again later may help.
std::string_view OutageOf(int status) {
  if (status == 307) return "a standby that does not forward calls";
  if (status == kStandbyIsBehind) return "a standby that has not caught up";
  return status == 429 || status >= 500 ? "sealed or cannot serve now" : "";
}

StatusOr<Secret> ReadCredential(const std::filesystem::path& file) {
  ASSIGN_OR_RETURN(const Secret content, crypto::ReadSecretFile(file));
  ASSIGN_OR_RETURN(const crypto::Secret text,
                   formats::ParseTextFile(content.Expose(), Quoted(file.string())));
  const std::string_view token = Trim(AsText(text.Expose()));
  const auto is_plain = [](char c) { return absl::ascii_isgraph(c) && c != '"' && c != '\\'; };
  if (!token.empty() && std::ranges::all_of(token, is_plain)) return Secret(AsBytes(token));
  return Error(Reason::kInvalidArgument, "{} must hold one token and nothing else",
               Quoted(file.native()));
}

// A JSON object of two texts. `secret` needs no escapes, and is copied to nothing but the result.
Secret RequestBody(std::string_view secret_name, ByteView secret, const char* name,
                   std::string_view value) {
  const std::string rest =
      nlohmann::json{{name, value}}.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
  return Secret::Join({AsBytes("{\""), AsBytes(secret_name), AsBytes("\":\""), secret,
                       AsBytes("\","), AsBytes(rest).subspan(1)});
}

class TransitAnswer {
 public:
  explicit TransitAnswer(net::HttpResponse response)
      : status_(response.status),
        body_(nlohmann::json::parse(response.body, nullptr, /*allow_exceptions=*/false)) {
    crypto::Wipe(response.body);
  }

  int status() const { return status_; }

  // Empty if there is no text at that JSON pointer.
  Secret Take(const char* pointer) {
    const nlohmann::json::json_pointer place(pointer);
    if (!body_.contains(place) || !body_[place].is_string()) return {};
    return Secret::Consume(body_[place].get_ref<std::string&>());
  }

  std::string TakeComplaint() {
    constexpr size_t kLongest = 300;
    const Secret text = Take("/errors/0");
    return text.empty() ? "no cause given"
                        : Printable(Trim(AsText(text.Expose()).substr(0, kLongest)));
  }

 private:
  int status_;
  nlohmann::json body_;
};

class TransitSession {
 public:
  TransitSession(const TransitServer& server, const std::string& key)
      : server_(server), key_(key), http_({.ca_file = server.ca_file}) {}
  TransitSession(const TransitSession&) = delete;
  TransitSession& operator=(const TransitSession&) = delete;

  ~TransitSession() {
    if (!server_.role.empty() && !token_.empty()) Post("auth/token/revoke-self", {}).IgnoreError();
  }

  Status LogIn() {
    RETURN_IF_ERROR(CheckTransitName(key_, /*may_have_slashes=*/false));
    if (server_.role.empty()) {
      ASSIGN_OR_RETURN(token_, ReadCredential(server_.token_file));
      return OkStatus();
    }
    ASSIGN_OR_RETURN(const Secret jwt, ReadCredential(server_.jwt_file));
    ASSIGN_OR_RETURN(TransitAnswer answer,
                     Post(fmt::format("auth/{}/login", server_.login_mount),
                          RequestBody("jwt", jwt.Expose(), "role", server_.role)));
    token_ = answer.Take("/auth/client_token");
    if (!token_.empty()) return OkStatus();
    return Refusal(answer, "the login",
                   "check --transit-role, --transit-login-mount, and the audience of the token in "
                   "--transit-jwt-file");
  }

  StatusOr<Bytes> Encrypt(ByteView associated, const Secret& secret) const {
    ASSIGN_OR_RETURN(
        TransitAnswer answer,
        Use("encrypt", "plaintext", crypto::EncodeBase64(secret.Expose()).Expose(), associated));
    const Secret box = answer.Take("/data/ciphertext");
    if (!box.empty()) return ToBytes(box.Expose());
    return Refusal(answer, "to encrypt", KeyAdvice());
  }

  StatusOr<Secret> Decrypt(ByteView associated, ByteView box) const {
    const auto is_plain = [](char c) {
      return absl::ascii_isalnum(c) || absl::StrContains(":+/=", c);
    };
    if (!std::ranges::all_of(AsText(box), is_plain)) {
      return Error(Reason::kStoreDamaged, "the store's wrapped key is damaged; restore a backup");
    }
    ASSIGN_OR_RETURN(TransitAnswer answer, Use("decrypt", "ciphertext", box, associated));
    if (answer.status() == 400) {
      return Error(Reason::kWrongMasterKey, "{} says: {}", server_.address->origin(),
                   answer.TakeComplaint());
    }
    std::optional<Secret> secret =
        crypto::DecodeBase64(AsText(answer.Take("/data/plaintext").Expose()));
    if (secret && !secret->empty()) return *std::move(secret);
    return Refusal(answer, "to decrypt", KeyAdvice());
  }

 private:
  StatusOr<TransitAnswer> Use(std::string_view action, std::string_view field, ByteView value,
                              ByteView associated) const {
    return Post(fmt::format("{}/{}/{}", server_.mount, action, key_),
                RequestBody(field, value, "associated_data",
                            AsText(crypto::EncodeBase64(associated).Expose())));
  }

  // A redirect is not followed, since the token would go with it.
  StatusOr<TransitAnswer> Post(std::string_view path, const Secret& body) const {
    std::string_view base = server_.address->text();
    while (base.ends_with('/')) base.remove_suffix(1);
    ASSIGN_OR_RETURN(net::Url url, net::Url::Parse(fmt::format("{}/v1/{}", base, path)));
    net::HttpRequest request{
        .url = std::move(url),
        .method = "POST",
        .headers = {{"Content-Type", "application/json"}, {"X-Vault-Request", "true"}},
        .body = AsText(body.Expose()),
        .max_response_size = 64 * kKiB};
    if (!server_.name_space.empty())
      request.headers.emplace_back("X-Vault-Namespace", server_.name_space);
    if (!token_.empty()) request.headers.emplace_back("X-Vault-Token", AsText(token_.Expose()));
    StatusOr<net::HttpResponse> response = SendUntilCaughtUp(request);
    crypto::Wipe(request.headers.back().second);
    if (HasReason(response.status(), Reason::kUnreachable)) {
      return Error(Reason::kMasterKeyUnavailable, "{}is unreachable: {}", kOutageStart,
                   MessageOf(response.status()));
    }
    RETURN_IF_ERROR(response.status());
    TransitAnswer answer(*std::move(response));
    const std::string_view outage = OutageOf(answer.status());
    if (outage.empty()) return answer;
    return Error(Reason::kMasterKeyUnavailable, "{}{} is {} (HTTP status {}: {})", kOutageStart,
                 server_.address->origin(), outage, answer.status(), answer.TakeComplaint());
  }

  // Starting over would not do: each login makes a token that is again too new for the standby.
  StatusOr<net::HttpResponse> SendUntilCaughtUp(const net::HttpRequest& request) const {
    constexpr auto kLongestPause = std::chrono::seconds(1);
    for (auto pause = std::chrono::milliseconds(50);; pause *= 2) {
      StatusOr<net::HttpResponse> response = http_.Send(request);
      if (!response.ok() || response->status != kStandbyIsBehind || pause > kLongestPause) {
        return response;
      }
      std::this_thread::sleep_for(pause);
    }
  }

  std::string KeyAdvice() const {
    return fmt::format(
        "the token must be valid and have `update` on {0}/encrypt/{1} and {0}/decrypt/{1}, and the "
        "key must exist with the type aes256-gcm96 or chacha20-poly1305",
        server_.mount, key_);
  }

  Status Refusal(TransitAnswer& answer, std::string_view what, std::string_view advice) const {
    return Error(Reason::kInvalidArgument,
                 "the Transit server {} refused {} (HTTP status {}: {}); {}",
                 server_.address->origin(), what, answer.status(), answer.TakeComplaint(), advice);
  }

  const TransitServer& server_;
  const std::string& key_;
  const net::HttpClient http_;
  Secret token_;
};

}  // namespace

Status CheckTransitName(std::string_view name, bool may_have_slashes) {
  const auto is_word = [](std::string_view word) {
    return !word.empty() && !word.starts_with('.') && std::ranges::all_of(word, [](char c) {
      return absl::ascii_isalnum(c) || absl::StrContains("._-", c);
    });
  };
  const std::vector<std::string> words = absl::StrSplit(std::string(name), '/');
  if ((may_have_slashes || words.size() == 1) && std::ranges::all_of(words, is_word))
    return OkStatus();
  return Error(Reason::kInvalidArgument, "{} is not a name in Vault; use letters, digits and ._-",
               Quoted(name));
}

bool IsTransitOutage(const Status& status) {
  return HasReason(status, Reason::kMasterKeyUnavailable) &&
         MessageOf(status).starts_with(kOutageStart);
}

StatusOr<Bytes> SealInTransit(const TransitServer& server, const std::string& key,
                              ByteView associated, const Secret& secret) {
  TransitSession session(server, key);
  RETURN_IF_ERROR(session.LogIn());
  // Encrypting would create a missing key if the token may, and so make a typo the master key.
  const Status probe =
      session.Decrypt(associated, AsBytes("vault:v1:" + std::string(80, 'A'))).status();
  if (!HasReason(probe, Reason::kWrongMasterKey)) RETURN_IF_ERROR(probe);
  if (absl::StrContains(std::string(MessageOf(probe)), "key not found")) {
    return Error(
        Reason::kInvalidArgument,
        "there is no Transit key {}; check the name, or make it with `bao write -f {}/keys/{}`",
        Quoted(key), server.mount, key);
  }
  ASSIGN_OR_RETURN(Bytes box, session.Encrypt(associated, secret));
  const Status misused = session.Decrypt(AsBytes("another store"), box).status();
  if (HasReason(misused, Reason::kWrongMasterKey)) return box;
  RETURN_IF_ERROR(misused);
  return Error(
      Reason::kInvalidArgument,
      "Transit key {} ignores associated data; use the type aes256-gcm96, and a newer server",
      Quoted(key));
}

StatusOr<Secret> OpenInTransit(const TransitServer& server, const std::string& key,
                               ByteView associated, ByteView box) {
  TransitSession session(server, key);
  RETURN_IF_ERROR(session.LogIn());
  return session.Decrypt(associated, box);
}

}  // namespace histone::service

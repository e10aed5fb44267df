#include "client/archive/gateway_client.h"

#include <algorithm>
#include <nlohmann/json.hpp>
#include <set>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/strip.h"
#include "base/percent_decoding.h"
#include "base/process.h"
#include "client/io/descriptor.h"
#include "client/objects/attempts.h"
#include "client/objects/ranged_source.h"
#include "crypto/encoding.h"

namespace histone::client {
namespace {

constexpr size_t kLargestAnswer = 16 * kMiB;
// About two million files.
constexpr uint64_t kLargestListing = 1024 * kMiB;

// What follows a link's token and its slash. Empty if `url` is no link.
std::string_view AfterTokenOf(std::string_view url) {
  constexpr std::string_view kLinks = "/links/";
  constexpr size_t kShortestToken = 64;
  const size_t links = url.find(kLinks);
  if (links == std::string_view::npos) return {};
  const std::string_view rest = url.substr(links + kLinks.size());
  const size_t slash = rest.find('/');
  if (slash == std::string_view::npos || slash < kShortestToken) return {};
  return rest.substr(slash + 1);
}

Status NotFromGateway(std::string_view what) {
  return Error(Reason::kMalformed,
               "the answer has no valid {}; check that the address is that of a Histone gateway",
               what);
}

// In our own words, since the answer's could repeat a token.
Status CheckGatewayAnswer(const StatusOr<net::HttpResponse>& outcome) {
  const int status = outcome.ok() ? outcome->status : 0;
  if (status == 401) {
    return Error(Reason::kUnauthenticated, "the gateway refused the token; log in again");
  }
  if (status == 403) {
    return Error(Reason::kNotAllowed,
                 "it does not exist, has expired, or is not granted to you; ask the archive");
  }
  if (status == 500) {
    return Error(
        Reason::kBodyDamaged,
        "the gateway cannot give it, as when the stored copy is damaged; tell the archive");
  }
  if (status / 100 == 3) {
    return Error(Reason::kUnsupported,
                 "the gateway redirects, and no token is sent on; use its own address");
  }
  return objects::CheckAnswer(outcome);
}

StatusOr<Bytes> DigestIn(const net::HttpResponse& response, const std::string& name) {
  constexpr size_t kSha256Size = 32;
  const std::string hex = response.Header(name);
  if (hex.empty()) return Bytes();
  std::optional<Bytes> digest = crypto::FromHex(hex);
  if (!digest || digest->size() != kSha256Size) return NotFromGateway(name);
  return *std::move(digest);
}

std::string TextAt(const nlohmann::json& object, const char* name) {
  const auto found = object.find(name);
  return found != object.end() && found->is_string() ? found->get<std::string>() : "";
}

// Built from the id, so that a listing cannot send the token elsewhere.
StatusOr<Offer> OfferOfListed(const std::string& gateway, const nlohmann::json& file) {
  const std::string id = TextAt(file, "fileId");
  if (id.empty()) return NotFromGateway("fileId");
  const std::string start = gateway + "/files/" + PercentEncoded(id);
  ASSIGN_OR_RETURN(net::Url body, net::Url::Parse(start + "/content"));
  ASSIGN_OR_RETURN(net::Url header, net::Url::Parse(start + "/header"));
  return Offer{TextAt(file, "filePath"), std::move(body), std::move(header)};
}

}  // namespace

bool IsLink(std::string_view url) {
  return !AfterTokenOf(url).empty() && url.find_first_of("?#") == std::string_view::npos &&
         net::Url::ParseTyped(url).ok();
}

StatusOr<Offer> OfferOfLink(std::string_view link) {
  // Of two that were joined, the second would be shown as a path.
  if (!IsLink(link) || !AfterTokenOf(AfterTokenOf(link)).empty()) {
    return Error(Reason::kInvalidArgument,
                 "it is not a link; give https://HOST/links/TOKEN/NAME whole, and with no query");
  }
  ASSIGN_OR_RETURN(net::Url url, net::Url::Parse(link));
  ASSIGN_OR_RETURN(std::string path, PercentDecoded(AfterTokenOf(link)));
  return Offer{.path = std::move(path), .url = std::move(url)};
}

GatewayClient::GatewayClient(const DownloadOptions& options)
    : login_(options.dataset),
      connections_(std::clamp<size_t>(options.connections, 1, 64)),
      http_({.ca_file = Environment("SSL_CERT_FILE"),
             .timeout = std::chrono::minutes(1),
             .for_transfers = true}),
      free_connections_(static_cast<std::ptrdiff_t>(connections_)) {}

StatusOr<net::HttpResponse> GatewayClient::SendOnce(net::HttpRequest request) {
  if (login_) request.headers.emplace_back("authorization", "Bearer " + login_->token);
  request.max_response_size = kLargestAnswer;
  while (!free_connections_.try_acquire_for(std::chrono::milliseconds(100))) {
    if (request.stop.stop_requested()) return Stopped();
  }
  StatusOr<net::HttpResponse> outcome = http_.Send(request);
  free_connections_.release();
  if (outcome.ok() && outcome->status < 500) is_worth_waiting_ = true;
  return outcome;
}

StatusOr<net::HttpResponse> GatewayClient::Ask(const net::HttpRequest& request) {
  constexpr Duration kPatience = std::chrono::minutes(2);
  StatusOr<net::HttpResponse> outcome = SendOnce(request);
  objects::Attempts attempts(request.stop, is_worth_waiting_ ? kPatience : Duration());
  while (attempts.Again(outcome)) outcome = SendOnce(request);
  const Status status = CheckGatewayAnswer(outcome);
  if (HasReason(status, Reason::kIo)) is_worth_waiting_ = false;
  RETURN_IF_ERROR(status);
  return outcome;
}

Status GatewayClient::List(const GatewayDataset& dataset, const std::stop_token& stop,
                           const std::function<void(std::string, StatusOr<Offer>)>& take) {
  if (dataset.token.empty() || !std::ranges::all_of(dataset.token, absl::ascii_isgraph)) {
    return Error(Reason::kInvalidArgument, "the token must be one word of ASCII");
  }
  if (dataset.gateway.find_first_of("?#") != std::string::npos) {
    return Error(Reason::kInvalidArgument, "give the gateway's address without a query");
  }
  const std::string gateway(absl::StripSuffix(dataset.gateway, "/"));
  const std::string first =
      fmt::format("{}/datasets/{}/files?pageSize=1000", gateway, PercentEncoded(dataset.dataset));
  std::set<std::string> pages;
  std::string next;
  uint64_t held = 0;
  do {
    if (!pages.insert(next).second) return NotFromGateway("nextPageToken");
    ASSIGN_OR_RETURN(
        const net::Url url,
        net::Url::Parse(next.empty() ? first : first + "&pageToken=" + PercentEncoded(next)));
    ASSIGN_OR_RETURN(const net::HttpResponse response, Ask({.url = url, .stop = stop}));
    const auto page = nlohmann::json::parse(response.body, nullptr, /*allow_exceptions=*/false);
    const auto files = page.find("files");
    if (files == page.end() || !files->is_array()) return NotFromGateway("list of files");
    held += response.body.size() + 256 * (files->size() + 1);
    if (held > kLargestListing) {
      return Error(Reason::kLimitExceeded, "the list of files is too long; ask for links instead");
    }
    for (const auto& file : *files) take(TextAt(file, "filePath"), OfferOfListed(gateway, file));
    next = TextAt(page, "nextPageToken");
  } while (!next.empty());
  return OkStatus();
}

StatusOr<OfferFacts> GatewayClient::Describe(const Offer& offer, const std::stop_token& stop) {
  ASSIGN_OR_RETURN(const net::HttpResponse head,
                   Ask({.url = offer.url, .method = "HEAD", .stop = stop}));
  const std::optional<uint64_t> size = ParseUnsigned(head.Header("content-length"));
  const std::optional<uint64_t> header_size = ParseUnsigned(head.Header("histone-header-size"));
  if (!size || !header_size || *header_size > std::min<uint64_t>(*size, kLargestAnswer) ||
      (*header_size == 0) != offer.header_url.has_value()) {
    return NotFromGateway("size");
  }
  OfferFacts facts{.etag = head.Header("etag"),
                   .header_size = *header_size,
                   .body_size = *size - *header_size,
                   .body_etag = head.Header("sda-content-etag")};
  if (facts.etag.empty() || facts.body_etag.empty()) return NotFromGateway("ETag");
  facts.header_tag = login_ ? ToHex(login_->recipient.x25519()) : facts.etag;
  facts.record.size = facts.body_size;
  ASSIGN_OR_RETURN(facts.record.body_sha256, DigestIn(head, "histone-body-sha256"));
  if (facts.record.body_sha256.empty()) {
    ASSIGN_OR_RETURN(facts.record.order_sha256, DigestIn(head, "histone-order-sha256"));
  }
  return facts;
}

StatusOr<Bytes> GatewayClient::FetchHeader(const Offer& offer, const OfferFacts& facts,
                                           const std::stop_token& stop) {
  net::HttpRequest request{.url = offer.header_url.value_or(offer.url), .stop = stop};
  if (login_) {
    request.headers = {{"x-c4gh-public-key", absl::Base64Escape(login_->recipient.ToKeyFile())}};
  } else {
    request.headers = {{"range", fmt::format("bytes=0-{}", facts.header_size - 1)}};
  }
  ASSIGN_OR_RETURN(const net::HttpResponse response, Ask(request));
  if (response.Header("sda-content-etag") != facts.body_etag) return objects::ChangedMeanwhile();
  if (ParseUnsigned(response.Header("histone-header-size")) != response.body.size() ||
      !response.body.starts_with("crypt4gh")) {
    return NotFromGateway("Crypt4GH header");
  }
  return ToBytes(AsBytes(response.body));
}

StatusOr<std::unique_ptr<Source>> GatewayClient::Open(const Offer& offer, const OfferFacts& facts,
                                                      const std::stop_token& stop) {
  using objects::RemoteFile;
  const auto get = [this, url = offer.url](const RemoteFile::Headers& headers,
                                           RemoteFile::TakeBody take,
                                           const std::stop_token& until) {
    return SendOnce({.url = url,
                     .headers = {headers.begin(), headers.end()},
                     .stop = until,
                     .take_body = std::move(take)});
  };
  ASSIGN_OR_RETURN(std::optional<RemoteFile> file, RemoteFile::Open(get, stop));
  if (!file) return NotFromGateway("range");
  if (file->etag() != facts.etag || file->size() != facts.header_size + facts.body_size) {
    return objects::ChangedMeanwhile();
  }
  return std::make_unique<objects::RangedSource>(*std::move(file), "the download broke off",
                                                 objects::RequestPlan::ForThisMachine(connections_),
                                                 objects::S3Object());
}

}  // namespace histone::client

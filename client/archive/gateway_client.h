#ifndef HISTONE_CLIENT_ARCHIVE_GATEWAY_CLIENT_H_
#define HISTONE_CLIENT_ARCHIVE_GATEWAY_CLIENT_H_

#include <atomic>
#include <semaphore>

#include "client/objects/remote_file.h"
#include "histone/download.h"

namespace histone::client {

// A file that a gateway offers.
struct Offer {
  // Below the output folder.
  std::string path;
  // A link's gives header and body. After a login it gives the body, and there is a second.
  net::Url url;
  std::optional<net::Url> header_url;
};

StatusOr<Offer> OfferOfLink(std::string_view link);

// What the gateway says of an offer.
struct OfferFacts {
  // Of what the URL gives.
  std::string etag;
  uint64_t header_size = 0;
  uint64_t body_size = 0;

  std::string body_etag;
  RegisteredBody record;
  // Headers with the same tag are for the same recipient.
  std::string header_tag;
};

// Makes all the requests of one download. Thread-safe.
class GatewayClient {
 public:
  // `options` must outlive it.
  explicit GatewayClient(const DownloadOptions& options);

  // `take` gets each file's path, and its offer.
  Status List(const GatewayDataset& dataset, const std::stop_token& stop,
              const std::function<void(std::string, StatusOr<Offer>)>& take);

  // This is no delivery. It waits a while for a gateway that has gone away.
  StatusOr<OfferFacts> Describe(const Offer& offer, const std::stop_token& stop);
  StatusOr<Bytes> FetchHeader(const Offer& offer, const OfferFacts& facts,
                              const std::stop_token& stop);
  // What the offer's URL gives. It must not outlive this.
  StatusOr<std::unique_ptr<Source>> Open(const Offer& offer, const OfferFacts& facts,
                                         const std::stop_token& stop);

 private:
  StatusOr<net::HttpResponse> SendOnce(net::HttpRequest request);
  // Fails unless the answer is a success.
  StatusOr<net::HttpResponse> Ask(const net::HttpRequest& request);

  const std::optional<GatewayDataset>& login_;
  const size_t connections_;
  const net::HttpClient http_;
  std::counting_semaphore<> free_connections_;
  // Only a gateway that has answered is waited for, and only until one wait is in vain.
  std::atomic<bool> is_worth_waiting_ = false;
};

}  // namespace histone::client

#endif  // HISTONE_CLIENT_ARCHIVE_GATEWAY_CLIENT_H_

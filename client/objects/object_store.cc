#include <algorithm>

#include "base/process.h"
#include "base/pushed_bytes.h"
#include "base/text.h"
#include "client/io/existing_output.h"
#include "client/objects/attempts.h"
#include "client/objects/ranged_source.h"
#include "client/objects/s3_sink.h"
#include "histone/download.h"
#include "histone/objects.h"

namespace histone::client {
namespace {

using objects::RemoteFile;

bool HasScheme(std::string_view location, std::string_view scheme) {
  return Lowered(location.substr(0, scheme.size())) == scheme;
}

// Follows redirects each time, since the address that one leads to may be valid only briefly.
RemoteFile::Get GetFromWeb(std::shared_ptr<const net::HttpClient> http, net::Url first) {
  return [http = std::move(http), first = std::move(first)](
             const RemoteFile::Headers& headers, const RemoteFile::TakeBody& take,
             const std::stop_token& stop) -> StatusOr<net::HttpResponse> {
    constexpr int kMostRedirects = 5;
    net::Url url = first;
    for (int count = 0; count <= kMostRedirects; ++count) {
      ASSIGN_OR_RETURN(net::HttpResponse response,
                       http->Send({.url = url,
                                   .headers = {headers.begin(), headers.end()},
                                   .stop = stop,
                                   .take_body = take}));
      if (response.status / 100 != 3) return response;
      const StatusOr<net::Url> next = url.Follow(response.Header("location"));
      RETURN_IF_ERROR(InContext(next.status(), "a redirect is refused"));
      url = *next;
    }
    return Error(Reason::kIo, "it redirects more than {} times", kMostRedirects);
  };
}

// A reply that ends by closing its connection looks the same when it is cut.
Status CheckShowsItsEnd(const net::HttpResponse& response) {
  if (response.status == 200 &&
      (!response.Header("content-length").empty() ||
       Lowered(response.Header("transfer-encoding")).ends_with("chunked"))) {
    return OkStatus();
  }
  return Error(
      Reason::kIo,
      "the server does not say where the file ends, so a cut would go unseen; download it first");
}

// A remote file in one GET, for a server that has no ranges or names no version. It cannot seek or
// resume. Errors call it `shown`.
class StreamedSource final : public Source {
 public:
  StreamedSource(RemoteFile::Get get, std::string shown)
      : shown_(std::move(shown)),
        body_(16, std::bind_front(&StreamedSource::Fetch, this, std::move(get))) {}

  StatusOr<size_t> Read(MutableByteView buffer, std::stop_token stop) override {
    const StatusOr<size_t> count = body_.Read(buffer, stop);
    return count.ok() ? count : InContext(count.status(), shown_);
  }

 private:
  Status Fetch(const RemoteFile::Get& get, const std::stop_token& stop) {
    const auto take = [&](const net::HttpResponse& response, ByteView piece) {
      RETURN_IF_ERROR(CheckShowsItsEnd(response));
      return body_.Push({&piece, 1});
    };
    const StatusOr<net::HttpResponse> outcome = get({}, take, stop);
    RETURN_IF_ERROR(objects::CheckAnswer(outcome));
    return CheckShowsItsEnd(*outcome);
  }

  const std::string shown_;
  PushedBytes body_;
};

}  // namespace

class ObjectStore::State {
 public:
  explicit State(ObjectStoreOptions options)
      : options_(std::move(options)),
        web_(std::make_shared<net::HttpClient>(objects::TransferOptions(
            options_.ca_file.empty() ? Environment("SSL_CERT_FILE") : options_.ca_file))) {}

  size_t connections() const { return std::clamp<size_t>(options_.connections, 1, 64); }

  StatusOr<objects::S3Object> Locate(std::string_view url) {
    ASSIGN_OR_RETURN(objects::ObjectName name, objects::ObjectName::Parse(url));
    const MutexLock lock(mutex_);
    if (s3_ == nullptr) {
      ASSIGN_OR_RETURN(objects::S3Settings settings, objects::S3Settings::Find(options_));
      s3_ = std::make_shared<objects::S3Client>(std::move(settings));
    }
    return objects::S3Object{s3_, std::move(name)};
  }

  StatusOr<std::unique_ptr<Source>> Open(std::string_view url, const std::stop_token& stop) {
    objects::S3Object home;
    RemoteFile::Get get;
    if (HasScheme(url, "s3://")) {
      ASSIGN_OR_RETURN(home, Locate(url));
      get = [home](const auto& headers, const auto& take, const std::stop_token& until) {
        return home.client->SendOnce(home.name, {.headers = headers, .take_body = take}, until);
      };
    } else {
      // A link's token must not cross a network in the clear.
      ASSIGN_OR_RETURN(net::Url parsed,
                       IsLink(url) ? net::Url::Parse(url) : net::Url::ParseTyped(url));
      get = GetFromWeb(web_, std::move(parsed));
    }
    ASSIGN_OR_RETURN(std::optional<RemoteFile> file,
                     RemoteFile::Open(get, stop, objects::kTransferPatience));
    std::string shown = "cannot read " + Quoted(url);
    if (!file) return std::make_unique<StreamedSource>(std::move(get), std::move(shown));
    return std::make_unique<objects::RangedSource>(
        *std::move(file), std::move(shown), objects::RequestPlan::ForThisMachine(connections()),
        std::move(home));
  }

 private:
  const ObjectStoreOptions options_;
  const std::shared_ptr<const net::HttpClient> web_;
  Mutex mutex_;
  std::shared_ptr<const objects::S3Client> s3_ ABSL_GUARDED_BY(mutex_);
};

bool IsUrl(std::string_view location) {
  return HasScheme(location, "s3://") || HasScheme(location, "https://") ||
         HasScheme(location, "http://");
}

void ObjectSink::AbortAll() { objects::Multipart::AbortAll(); }

ObjectStore::ObjectStore(ObjectStoreOptions options)
    : state_(std::make_shared<State>(std::move(options))) {}

StatusOr<std::unique_ptr<Source>> ObjectStore::Open(std::string_view url,
                                                    std::stop_token stop) const {
  StatusOr<std::unique_ptr<Source>> source = state_->Open(url, stop);
  RETURN_IF_ERROR(InContext(source.status(), "cannot open " + Quoted(url)));
  return source;
}

StatusOr<std::unique_ptr<ObjectSink>> ObjectStore::Create(std::string_view url,
                                                          uint64_t expected_size,
                                                          IfExists if_exists,
                                                          std::stop_token stop) const {
  StatusOr<objects::S3Object> home =
      HasScheme(url, "s3://")
          ? state_->Locate(url)
          : Error(Reason::kUnsupported, "of remote addresses, only s3://BUCKET/KEY can be written");
  RETURN_IF_ERROR(InContext(home.status(), "cannot create " + Quoted(url)));
  const bool may_replace = if_exists == IfExists::kReplace;
  const Status vacant = may_replace ? OkStatus() : home->CheckVacant(stop).status();
  if (if_exists == IfExists::kAcceptIdentical && HasReason(vacant, Reason::kAlreadyExists)) {
    ASSIGN_OR_RETURN(std::unique_ptr<Source> content, Open(url, stop));
    return std::make_unique<ExistingOutput>(std::move(content), Quoted(url));
  }
  RETURN_IF_ERROR(InContext(vacant, "cannot write " + Quoted(url)));
  return std::make_unique<objects::S3Sink>(*std::move(home), expected_size, state_->connections(),
                                           may_replace);
}

}  // namespace histone::client

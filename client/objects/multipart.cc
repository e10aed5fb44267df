#include "client/objects/multipart.h"

#include <algorithm>
#include <set>
#include <thread>

#include "base/periodic.h"
#include "base/text.h"
#include "client/io/descriptor.h"
#include "client/objects/xml.h"
#include "crypto/encoding.h"
#include "crypto/hash.h"
#include "crypto/random.h"

namespace histone::client::objects {
namespace {

constexpr const char* kMarkHeader = "x-amz-meta-histone-upload";

struct LiveUploads {
  static LiveUploads& Get() {
    static auto* const only = new LiveUploads;
    return *only;
  }

  Mutex mutex;
  std::set<Multipart*> all ABSL_GUARDED_BY(mutex);
};

Status Lacks(std::string_view what) {
  return Error(Reason::kIo, "the store's answer has no {}; is the endpoint an S3 server?", what);
}

// A bucket with Object Lock takes no bytes without a checksum. This one is known to every store,
// and the others would have to be declared for the whole upload.
S3Request PutOf(ByteView bytes) {
  crypto::Hasher md5(crypto::HashKind::kMd5);
  md5.Update(bytes);
  const std::string checksum(AsText(crypto::EncodeBase64(md5.Finish()).Expose()));
  return {.method = "PUT", .headers = {{"content-md5", checksum}}, .body = bytes};
}

// For the requests that start and abort an upload, which a stop must not cut short.
class Patience {
 public:
  std::stop_token stop() const { return over_.get_token(); }

 private:
  std::stop_source over_;
  Periodic timer_{std::chrono::seconds(20), [this] { over_.request_stop(); }};
};

}  // namespace

uint64_t PartSizeAt(uint64_t offset, uint64_t expected_size, uint64_t least) {
  constexpr uint64_t kLargestPart = 5 * kGiB;
  const uint64_t equal = std::clamp<uint64_t>(expected_size / 4500, least, kLargestPart);
  return offset / equal < kMostParts / 2 ? equal : std::min(offset / 1000, kLargestPart);
}

Multipart::Multipart(S3Object object)
    : object_(std::move(object)), mark_(ToHex(crypto::RandomArray<12>())) {
  LiveUploads& live = LiveUploads::Get();
  const MutexLock lock(live.mutex);
  live.all.insert(this);
}

Multipart::~Multipart() {
  Abort();
  LiveUploads& live = LiveUploads::Get();
  const MutexLock lock(live.mutex);
  live.all.erase(this);
}

void Multipart::AbortAll() {
  LiveUploads& live = LiveUploads::Get();
  const MutexLock lock(live.mutex);
  for (Multipart* const upload : live.all) upload->Abort();
}

void Multipart::Abort() {
  Stop();
  const MutexLock lock(mutex_);
  if (id_.empty()) return;
  const S3Request abort{.method = "DELETE", .query = {{"uploadId", std::exchange(id_, {})}}};
  const bool has_unconfirmed_parts = unconfirmed_parts_ > 0;
  // Without the upload's progress, so that the end does not wait out an outage.
  const S3Object target{object_.client, object_.name};
  if (!target.Send(abort, Patience().stop()).ok()) return;
  // A part that was still arriving can outlive the first abort, so let it land before the second.
  if (has_unconfirmed_parts) std::this_thread::sleep_for(std::chrono::milliseconds(500));
  target.Send(abort, Patience().stop()).IgnoreError();
}

StatusOr<net::HttpResponse> Multipart::SendPart(size_t number, S3Request request) {
  ASSIGN_OR_RETURN(const std::string id, Id());
  request.method = "PUT";
  request.query = {{"partNumber", std::to_string(number)}, {"uploadId", id}};
  ++unconfirmed_parts_;
  ASSIGN_OR_RETURN(net::HttpResponse response, object_.Send(request, stop()));
  --unconfirmed_parts_;
  *object_.has_progress = true;
  return response;
}

StatusOr<std::string> Multipart::Id() {
  const MutexLock lock(mutex_);
  if (stop_.stop_requested()) return Stopped();
  if (!id_.empty()) return id_;
  ASSIGN_OR_RETURN(
      const net::HttpResponse response,
      object_.Send(
          {.method = "POST", .query = {{"uploads", ""}}, .headers = {{kMarkHeader, mark_}}},
          Patience().stop()));
  id_ = XmlText(response.body, "InitiateMultipartUploadResult/UploadId");
  // As rclone names it.
  if (id_.empty()) id_ = XmlText(response.body, "InitiateMultipartUpload/UploadId");
  if (id_.empty()) return Lacks("upload id");
  return id_;
}

StatusOr<std::string> Multipart::Put(size_t number, ByteView bytes) {
  ASSIGN_OR_RETURN(const net::HttpResponse response, SendPart(number, PutOf(bytes)));
  std::string etag = response.Header("etag");
  if (etag.empty()) return Lacks("ETag");
  return etag;
}

StatusOr<std::string> Multipart::Copy(size_t number, const ObjectName& from,
                                      const std::string& etag, Range range) {
  const S3Request request{.headers = {{"x-amz-copy-source", from.Path()},
                                      {"x-amz-copy-source-if-match", etag},
                                      {"x-amz-copy-source-range",
                                       fmt::format("bytes={}-{}", range.begin, range.end - 1)}}};
  ASSIGN_OR_RETURN(const net::HttpResponse response, SendPart(number, request));
  // A server that knows no copies takes the request for an empty part, and says that all is well.
  std::string copied = XmlText(response.body, "CopyPartResult/ETag");
  if (copied.empty()) return Lacks("result of the copy");
  return copied;
}

Status Multipart::PutWhole(ByteView bytes, const WriteCondition& condition) {
  S3Request request = PutOf(bytes);
  request.headers[kMarkHeader] = mark_;
  Status status = object_.Send(request, stop(), condition).status();
  if (!HasReason(status, Reason::kAlreadyExists)) return status;
  // An answer may have been lost, and a repeat then finds the first attempt's object.
  const auto found = object_.Send({.method = "HEAD"}, stop());
  return found.ok() && found->Header(kMarkHeader) == mark_ ? OkStatus() : status;
}

Status Multipart::Complete(const std::vector<std::string>& etags, uint64_t size,
                           const WriteCondition& condition) {
  ASSIGN_OR_RETURN(const std::string id, Id());
  std::string list = "<CompleteMultipartUpload>";
  for (size_t i = 0; i < etags.size(); ++i) {
    list += fmt::format("<Part><PartNumber>{}</PartNumber><ETag>{}</ETag></Part>", i + 1,
                        XmlEscaped(etags[i]));
  }
  list += "</CompleteMultipartUpload>";
  const auto answer = object_.Send(
      {.method = "POST", .query = {{"uploadId", id}}, .body = AsBytes(list)}, stop(), condition);
  // An answer may have been lost, and a repeat then finds no upload. A writer may not be allowed
  // to look, and someone else may have replaced the object already.
  const auto found = object_.Send({.method = "HEAD"}, stop());
  const bool is_ours = found.ok() && found->Header(kMarkHeader) == mark_;
  if (!is_ours) {
    RETURN_IF_ERROR(answer.status());
    if (XmlText(answer->body, "CompleteMultipartUploadResult/ETag").empty())
      return Lacks("result of the upload");
  }
  {
    const MutexLock lock(mutex_);
    id_.clear();
  }
  if (!is_ours || ParseUnsigned(found->Header("content-length")).value_or(size) == size)
    return OkStatus();
  const Status deleted = object_.Send({.method = "DELETE"}, stop()).status();
  return Error(Reason::kIo,
               "the store made an object of another size than the {} bytes written; {}", size,
               deleted.ok() ? "it has been deleted" : "delete it");
}

}  // namespace histone::client::objects

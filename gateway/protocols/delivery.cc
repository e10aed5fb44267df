#include "gateway/protocols/delivery.h"

#include <algorithm>

#include "gateway/protocols/problems.h"
#include "gateway/protocols/watch.h"

namespace histone::gateway {
namespace {

using client::RegisteredFile;
using client::Source;

// What there is to send: a header, a body, or one after the other.
struct Content {
  uint64_t size() const { return header_size + body_size; }

  const Archive& archive;
  const RegisteredFile& file;
  std::string etag;
  uint64_t header_size = 0;
  uint64_t body_size = 0;
  std::shared_ptr<Source> body;
  Recheck recheck;
};

class ContentReader {
 public:
  ContentReader(const Content& content, Bytes header, const Selection& selection)
      : archive_(content.archive),
        file_id_(content.file.id),
        header_(std::move(header)),
        body_(content.body),
        position_(selection.begin),
        end_(selection.end) {
    if (end_ <= header_.size()) return;
    const uint64_t first = std::max<uint64_t>(position_, header_.size());
    body_->WillRead(first - header_.size(), end_ - first);
    if (first == header_.size() && end_ == content.size()) {
      comparison_.emplace(client::BodyRecordOf(content.file));
    }
  }

  StatusOr<size_t> Read(MutableByteView buffer) {
    buffer = buffer.first(std::min<uint64_t>(buffer.size(), end_ - position_));
    if (position_ < header_.size()) {
      const ByteView rest = ByteView(header_).subspan(position_);
      const size_t count = std::min(rest.size(), buffer.size());
      Put(buffer, rest.first(count));
      position_ += count;
      return count;
    }
    ASSIGN_OR_RETURN(const size_t count, body_->ReadAt(position_ - header_.size(), buffer, {}));
    if (count == 0) return Error(Reason::kCutShort, "the body shrank while it was sent");
    position_ += count;
    if (!comparison_) return count;
    comparison_->Add(buffer.first(count));
    if (position_ == end_) RETURN_IF_ERROR(Report(comparison_->Finish()));
    return count;
  }

 private:
  // Before the connection is cut, or the client would at once get the rest as a range.
  Status Report(const Status& comparison) const {
    if (comparison.ok()) return comparison;
    const Status reported =
        client::RecordCheck(archive_.Server(), file_id_, client::CheckResult::kDamaged);
    return InContext(comparison, reported.ok() ? "the file is now marked as damaged"
                                               : "the server could not be told");
  }

  const Archive& archive_;
  const std::string file_id_;
  const Bytes header_;
  const std::shared_ptr<Source> body_;
  uint64_t position_;
  const uint64_t end_;
  std::optional<client::BodyComparison> comparison_;
};

StatusOr<std::shared_ptr<Source>> OpenStoredBody(const Archive& archive,
                                                 const RegisteredFile& file) {
  ASSIGN_OR_RETURN(std::shared_ptr<Source> body, archive.bodies.OpenBody(file));
  // An empty file states no size.
  if (!body->size() && file.body_size == 0U) body = std::make_shared<client::MemorySource>("");
  const std::optional<uint64_t> size = body->size();
  if (!size) return Error(Reason::kUnsupported, "the bodies' server gives no ranges");
  if (file.body_size.value_or(*size) != *size) {
    return Error(Reason::kChecksumMismatch, "a stored body does not have its registered size");
  }
  RETURN_IF_ERROR(client::CheckBodyEnd(file, *size));
  return body;
}

std::string EtagOf(ByteView tag) { return fmt::format("\"{}\"", ToHex(tag)); }

// One data key has one body.
std::string BodyEtagOf(const RegisteredFile& file) {
  return EtagOf(file.fingerprints.empty() ? Bytes() : file.fingerprints.front());
}

void DescribeBody(const RegisteredFile& file, Response& response) {
  const client::RegisteredBody record = client::BodyRecordOf(file);
  if (!record.body_sha256.empty())
    response.headers["Histone-Body-SHA256"] = ToHex(record.body_sha256);
  if (!record.order_sha256.empty())
    response.headers["Histone-Order-SHA256"] = ToHex(record.order_sha256);
  response.headers["SDA-Content-ETag"] = BodyEtagOf(file);
}

// `open` gives the header. It is called only if there is something to send.
StatusOr<Response> Serve(const Request& request, const Content& content,
                         const std::function<StatusOr<Bytes>()>& open) {
  const Selection selection = Select(request, content.size(), content.etag);
  if (selection.status == 400) return Refusal(kBadRange, "give one range, as in bytes=0-99");
  if (selection.status == 412) return Refusal(kOtherVersion, "the file has another ETag");
  if (selection.status == 416) {
    Response refusal = ProblemResponse(Refusal(kPastEnd, "the range lies past the file's end"));
    refusal.headers["Content-Range"] = fmt::format("bytes */{}", content.size());
    return refusal;
  }
  Response response{
      .status = selection.status,
      .headers = {{"Content-Type", "application/octet-stream"},
                  {"Content-Disposition", AttachmentNamed(EncryptedNameOf(content.file))},
                  {"Accept-Ranges", "bytes"},
                  {"ETag", content.etag},
                  {"Histone-Header-Size", std::to_string(content.header_size)}},
      .size = selection.end - selection.begin};
  DescribeBody(content.file, response);
  if (selection.status == 206) {
    response.headers["Content-Range"] =
        fmt::format("bytes {}-{}/{}", selection.begin, selection.end - 1, content.size());
  }
  if (request.method == "HEAD") return response;
  ASSIGN_OR_RETURN(Bytes header, open());
  header.resize(content.header_size);
  response.read = std::bind_front(
      &ContentReader::Read, std::make_shared<ContentReader>(content, std::move(header), selection));
  Watch(response, content.recheck);
  return response;
}

}  // namespace

StatusOr<Response> ServeLink(Archive& archive, const Request& request, const LiveLink& link,
                             Part part) {
  const client::LinkState& state = link.state;
  ASSIGN_OR_RETURN(std::shared_ptr<void> share, archive.downloads.Take(link.party()));
  ASSIGN_OR_RETURN(const std::shared_ptr<Source> body, OpenStoredBody(archive, state.file));
  const Content content{.archive = archive,
                        .file = state.file,
                        .etag = part == Part::kBody ? BodyEtagOf(state.file) : EtagOf(state.tag),
                        .header_size = part == Part::kBody ? 0 : state.header_size,
                        .body_size = part == Part::kHeader ? 0 : body->size().value_or(0),
                        .body = body,
                        .recheck = RecheckOf(archive, link)};
  ASSIGN_OR_RETURN(Response response, Serve(request, content, [&] {
                     return client::OpenLink(archive.Server(), link.token, *body);
                   }));
  response.held.push_back(std::move(share));
  return response;
}

StatusOr<Response> ServeBody(Archive& archive, const Request& request, const RegisteredFile& file,
                             const std::string& party) {
  RETURN_IF_ERROR(CheckInUse(file));
  ASSIGN_OR_RETURN(std::shared_ptr<void> share, archive.downloads.Take(party));
  ASSIGN_OR_RETURN(const std::shared_ptr<Source> body, OpenStoredBody(archive, file));
  // Or a recorded path could have the gateway serve anything below its root.
  RETURN_IF_ERROR(client::CheckBodyStart(archive.Server().OnBehalfOf(party), file.id, *body));
  const Content content{.archive = archive,
                        .file = file,
                        .etag = BodyEtagOf(file),
                        .body_size = body->size().value_or(0),
                        .body = body,
                        .recheck = RecheckOf(archive, file)};
  ASSIGN_OR_RETURN(Response response, Serve(request, content, [] { return Bytes(); }));
  response.held.push_back(std::move(share));
  return response;
}

StatusOr<Bytes> HeaderOf(const Archive& archive, const LiveLink& link) {
  ASSIGN_OR_RETURN(const std::shared_ptr<Source> body, OpenStoredBody(archive, link.state.file));
  return client::OpenLink(archive.Server(), link.token, *body);
}

std::string EncryptedNameOf(const RegisteredFile& file) {
  return (file.name.empty() ? PercentEncoded(file.id)
                            : file.name.substr(file.name.rfind('/') + 1)) +
         ".c4gh";
}

}  // namespace histone::gateway

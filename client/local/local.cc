#include "histone/local.h"

#include "client/local/parallel_body.h"
#include "client/local/session_header.h"
#include "formats/crypt4gh/header.h"

namespace histone::client {
namespace {

namespace crypt4gh = formats::crypt4gh;

StatusOr<std::optional<Ranges>> SelectionOf(const std::vector<ByteRange>& given) {
  if (given.empty()) return std::nullopt;
  Ranges ranges;
  ranges.reserve(given.size());
  for (const ByteRange& range : given) ranges.push_back({range.begin, range.end.value_or(kNoEnd)});
  return Normalize(std::move(ranges));
}

class CountingWriter final : public formats::Sink {
 public:
  CountingWriter(const Operation& operation, client::Sink& out)
      : operation_(operation), out_(out) {}

  Status Write(ByteView bytes) override {
    size_ += bytes.size();
    return WriteTo(out_, bytes, operation_);
  }
  uint64_t size() const { return size_; }

 private:
  const Operation& operation_;
  client::Sink& out_;
  uint64_t size_ = 0;
};

// For a format whose body is not made of independent segments.
StatusOr<uint64_t> DecryptInOrder(Operation& operation, const formats::OpenedHeader& header,
                                  const std::optional<Ranges>& ranges, Reader& body, Sink& out) {
  CountingWriter writer(operation, out);
  ASSIGN_OR_RETURN(const auto reader, header.ReadBody({.ranges = ranges}, writer));
  operation.StartProgress(body.remaining());
  Bytes buffer(256 * kKiB);
  while (!reader->satisfied()) {
    ASSIGN_OR_RETURN(const size_t count, body.Read(buffer, operation.stop()));
    if (count == 0) break;
    RETURN_IF_ERROR(reader->Write(ByteView(buffer).first(count)));
  }
  RETURN_IF_ERROR(reader->Finish());
  return writer.size();
}

}  // namespace

StatusOr<DecryptResult> DecryptLocally(const Client& client, Input input, Sink& content,
                                       const DecryptOptions& options) {
  ASSIGN_OR_RETURN(const std::optional<Ranges> ranges, SelectionOf(options.ranges));
  Operation operation(client);
  Reader data(operation, input.data());
  ASSIGN_OR_RETURN(SessionHeader header, OpenSessionHeader(operation, input, data, options.open));
  const auto segmented = crypt4gh::Header::From(*header.opened, "parallel decryption");
  ASSIGN_OR_RETURN(
      const uint64_t size,
      segmented.ok() ? DecryptInParallel(operation, (*segmented)->contents(), ranges, data, content)
                     : DecryptInOrder(operation, *header.opened, ranges, data, content));
  return DecryptResult{std::move(header.info), size};
}

DataKey::~DataKey() { crypto::Wipe(key); }

StatusOr<DataKeys> ReadDataKeys(const Client& client, Source& header, const OpenOptions& options) {
  Operation operation(client);
  Reader data(operation, header);
  ASSIGN_OR_RETURN(SessionHeader session, OpenSessionHeader(operation, header, data, options));
  ASSIGN_OR_RETURN(const crypt4gh::Header* const opened,
                   crypt4gh::Header::From(*session.opened, "reading data keys"));
  DataKeys result{.info = std::move(session.info)};
  for (const crypt4gh::DataKey& key : opened->contents().keys) {
    DataKey& copy = result.keys.emplace_back();
    Put(copy.key, key.key.Expose());
    copy.sequence_number = key.sequence;
  }
  return result;
}

}  // namespace histone::client

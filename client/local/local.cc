#include "histone/local.h"

#include "client/local/local_regions.h"
#include "client/local/own_key.h"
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

}  // namespace

StatusOr<DecryptResult> DecryptLocally(const Client& client, Input input, Sink& content,
                                       const DecryptOptions& options) {
  if (options.regions) return CutLocally(client, input, content, *options.regions, options);
  ASSIGN_OR_RETURN(const std::optional<Ranges> ranges, SelectionOf(options.ranges));
  EncryptedInput file(client, input, options.open);
  if (!file.operation.has_server()) {
    ASSIGN_OR_RETURN(const bool in_order, NeedsReadingInOrder(file.operation, file.start()));
    if (in_order)
      return DecryptInOrder(file.operation, file.apart ? &*file.apart : nullptr, file.data, ranges,
                            options, content);
  }
  ASSIGN_OR_RETURN(const Bytes header, file.ReadHeaderAndCheckBody());
  ASSIGN_OR_RETURN(SessionHeader session, OpenSessionHeader(file, header));
  ASSIGN_OR_RETURN(const crypt4gh::Header* const opened,
                   crypt4gh::Header::From(*session.opened, "decrypting locally"));
  return DecryptInParallel(file.operation, std::move(session.info), opened->contents(), ranges,
                           file.data, content);
}

DataKey::~DataKey() { crypto::Wipe(key); }

StatusOr<DataKeys> ReadDataKeys(const Client& client, Source& header, const OpenOptions& options) {
  EncryptedInput file(client, header, options);
  ASSIGN_OR_RETURN(const Bytes start, file.ReadHeader());
  ASSIGN_OR_RETURN(SessionHeader session, OpenSessionHeader(file, start));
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

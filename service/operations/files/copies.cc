#include "service/operations/files/copies.h"

#include <algorithm>

namespace histone::service {
namespace {

// Whatever the caller's rights on that key, and however the request names it.
bool HasStoredReader(const Context& context, const ResolvedReaders& readers) {
  const AccessRequest request = readers.Request(Extent::kWhole);
  const Ledger::View catalog = context.state.ledger.Read();
  return std::ranges::any_of(*request.readers, [&](const Reader& reader) {
    return !catalog->keys().Holding(reader.secret_id).empty();
  });
}

}  // namespace

Status NoteCopy(const Permit& source, const ResolvedReaders& readers,
                const crypto::Secret& data_key, ByteView nonce) {
  const Context& context = source.context();
  const std::string fingerprint = context.state.keys.Fingerprint(data_key, nonce);
  context.audit.event.set_output_fingerprint(fingerprint);
  const auto& sources = source.info().fingerprints();
  const bool keeps_data_key = std::ranges::count(sources, fingerprint) > 0;
  if (keeps_data_key || !HasStoredReader(context, readers)) return OkStatus();

  AuditEntry entry = AuditEntry::Within(context.audit, "RecordCopy");
  entry.event.set_key(source.key().name());
  *entry.event.mutable_fingerprints() = sources;
  entry.event.set_output_fingerprint(fingerprint);
  // An erasure either comes first and refuses this, or comes later and finds it.
  return context.For(entry).CommitDecided([&](Change& change) {
    for (const std::string& each : sources) {
      store::v1::Copy& copy = *change.records.emplace_back().mutable_copy();
      copy.set_source(each);
      copy.set_fingerprint(fingerprint);
    }
    return OkStatus();
  });
}

}  // namespace histone::service

#ifndef HISTONE_SERVICE_OPERATIONS_FILES_RESOLVED_READERS_H_
#define HISTONE_SERVICE_OPERATIONS_FILES_RESOLVED_READERS_H_

#include <memory>
#include <vector>

#include "formats/format.h"
#include "service/rpc/context.h"

namespace histone::service {

// The readers and the sender that a request names, looked up among the stored keys. Thread-safe.
class ResolvedReaders {
 public:
  // Refuses the lot if there are none, or if one is invalid or is the name of a key that the caller
  // may not write to. `format` is the result's, if the request states it.
  static StatusOr<ResolvedReaders> Resolve(const Context& context, const v1::Readers& readers,
                                           std::string_view format = {});
  // The same for a whole new file, which may also have a symmetric key or a stored sender.
  static StatusOr<ResolvedReaders> ResolveAny(const Context& context, const v1::Readers& readers,
                                              std::string_view format, std::string_view sender_key);

  // What the access rule is asked when so much of a file is to go to them.
  AccessRequest Request(Extent extent) const {
    return {.readers = readers_, .sender = sender_, .extent = extent};
  }

  // Puts them in the audit entry, in the order of Request().readers.
  void Note(v1::AuditEvent& event) const { *event.mutable_recipients() = noted_; }

  const formats::ReaderKeys& reader_keys() const { return *reader_keys_; }
  // The stored keys among them that the caller may write to.
  const std::vector<KeyVersion>& keys() const { return keys_; }

 private:
  ResolvedReaders() = default;

  void Add(Reader reader, const std::optional<KeyVersion>& stored);

  std::shared_ptr<std::vector<Reader>> readers_ = std::make_shared<std::vector<Reader>>();
  google::protobuf::RepeatedPtrField<v1::AuditRecipient> noted_;
  std::vector<KeyVersion> keys_;
  std::optional<KeyVersion> sender_;
  std::unique_ptr<formats::ReaderKeys> reader_keys_ = std::make_unique<formats::ReaderKeys>();
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_FILES_RESOLVED_READERS_H_

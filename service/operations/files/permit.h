#ifndef HISTONE_SERVICE_OPERATIONS_FILES_PERMIT_H_
#define HISTONE_SERVICE_OPERATIONS_FILES_PERMIT_H_

#include <optional>
#include <utility>

#include "formats/crypt4gh/header.h"
#include "genomics/cut.h"
#include "service/operations/files/known_body.h"
#include "service/operations/files/match.h"

namespace histone::service {

using Keep = formats::RewrapOptions::Keep;

// A Match that the access rule has allowed, and the only way to its header and its stored key.
class Permit {
 public:
  // Applies the rule, and puts the registered file, the readers and their grants in the audit
  // entry.
  static StatusOr<Permit> Decide(Match match);
  // Match::Find(), then Decide().
  static StatusOr<Permit> Open(FileRequest request, ByteView header);
  // For a call that turns out to release nothing but the file's description.
  static StatusOr<v1::FileInfo> Inspect(Match match);

  // Applies the rule as of now, for a result that leaves long after the file was opened.
  Status Renew();

  const Context& context() const { return match_.request_.context(); }
  const formats::OpenedHeader& header() const { return *match_.header_; }
  const KeyVersion& key() const { return match_.key_; }
  const v1::FileInfo& info() const { return match_.info_; }
  v1::FileInfo TakeInfo() { return std::move(match_.info_); }
  const KnownBody& known_body() const { return known_; }

  // Refuses a size that is not the registered one, and puts the content's in info().
  Status NoteBodySize(uint64_t body_size);

  // Both make a header for the readers that the rule allowed: of the whole file, or of a part,
  // which is noted as a copy.
  StatusOr<formats::Rewrapped> Rewrap(Keep keep,
                                      std::optional<uint64_t> body_size = std::nullopt) const;
  StatusOr<Bytes> SealPart(const formats::crypt4gh::Contents& contents) const;

  // Whether the caller's roles give it this file's content.
  bool MayReadContent() const;
  struct Index {
    ByteView bytes;
    // As the index's own permit says, if it came encrypted.
    bool may_read_content = false;
  };
  // Cuts regions. A caller who may not read both files gets a padded cut, and errors that tell
  // nothing of either.
  StatusOr<genomics::CutResult> Cut(genomics::Content& content, Index index,
                                    const genomics::Selection& selection, bool whole_containers,
                                    formats::Sink& out) const;

 private:
  explicit Permit(Match match) : match_(std::move(match)) {}

  Status NoteFile();
  Status NoteBody();
  StatusOr<const ResolvedReaders*> Readers() const;

  Match match_;
  KnownBody known_;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_FILES_PERMIT_H_

#ifndef HISTONE_GENOMICS_ENCRYPTED_CONTENT_H_
#define HISTONE_GENOMICS_ENCRYPTED_CONTENT_H_

#include <functional>
#include <memory>
#include <utility>

#include "formats/crypt4gh/body_check.h"
#include "formats/format.h"
#include "genomics/cut.h"

namespace histone::genomics {

// The content of a Crypt4GH file, after its edit list. Only the segments that hold what is read
// are fetched, and each is authenticated. A registered body's size is checked at once, and its
// digest by the read that brings the last of it.
class EncryptedContent final : public Content {
 public:
  // Writes these ranges of the body, joined.
  using Fetch = std::function<Status(const Ranges& body_ranges, formats::Sink& out)>;

  // `header` must outlive the content. Refuses any format but Crypt4GH version 1.
  static StatusOr<EncryptedContent> Open(const formats::OpenedHeader& header, uint64_t body_size,
                                         const formats::BodyRecord& record, Fetch fetch);

  uint64_t size() const override { return size_; }
  Status Read(const Ranges& ranges, formats::Sink& out) override;

 private:
  EncryptedContent(const formats::OpenedHeader& header, uint64_t body_size, uint64_t size,
                   const formats::BodyRecord& record, Fetch fetch)
      : header_(header),
        body_size_(body_size),
        size_(size),
        check_(std::make_unique<formats::crypt4gh::BodyCheck>(record)),
        fetch_(std::move(fetch)) {}

  const formats::OpenedHeader& header_;
  uint64_t body_size_;
  uint64_t size_;
  // Null once it has passed.
  std::unique_ptr<formats::crypt4gh::BodyCheck> check_;
  Fetch fetch_;
};

}  // namespace histone::genomics

#endif  // HISTONE_GENOMICS_ENCRYPTED_CONTENT_H_

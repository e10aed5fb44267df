#ifndef HISTONE_FORMATS_CRYPT4GH_HEADER_H_
#define HISTONE_FORMATS_CRYPT4GH_HEADER_H_

#include <algorithm>
#include <memory>
#include <vector>

#include "formats/crypt4gh/contents.h"
#include "formats/crypt4gh/packets.h"
#include "formats/format.h"

namespace histone::formats::crypt4gh {

std::string_view FormatName(DataMethod method);

// An opened Crypt4GH version 1 header. Nothing binds its packets to each other or to the body, and
// anyone who knows the reader's public key can add one. Thread-safe.
class Header final : public OpenedHeader {
 public:
  // With `options.sender`, the packets of other writers are ignored.
  static StatusOr<std::unique_ptr<Header>> Open(ByteView header, KeySource& keys,
                                                const OpenOptions& options);

  // Refuses a header of another format, saying that it cannot do `operation`.
  static StatusOr<const Header*> From(const OpenedHeader& header, std::string_view operation);

  const Contents& contents() const { return contents_; }
  // How many packets the key opens, whoever wrote them.
  size_t CountOwnPackets() const { return std::ranges::count(ours_, true); }

  StatusOr<std::unique_ptr<Decryptor>> ReadBody(const BodyOptions& options,
                                                Sink& out) const override;
  StatusOr<PlannedRead> PlanRead(const BodyOptions& options, uint64_t body_size,
                                 Sink& out) const override;
  StatusOr<Rewrapped> Rewrap(const RewrapOptions& options) const override;
  bool OpensTheSameAs(const OpenedHeader& other) const override;

 private:
  explicit Header(ByteView header) : OpenedHeader({.header = ToBytes(header)}) {}

  StatusOr<std::optional<KeyMatch>> TryKey(const SecretKey& key, const OpenOptions& options,
                                           bool& other_sender);
  StatusOr<Rewrapped> RewrapKeeping(const RewrapOptions& options) const;
  StatusOr<Bytes> Seal(const RewrapOptions& options, const std::vector<Recipient>& recipients,
                       const std::vector<Packet>& kept) const;

  Contents contents_;
  crypto::PublicKey reader_{};
  // Views into facts_.header.
  std::vector<Packet> packets_;
  // Which of them `reader_` opens.
  std::vector<bool> ours_;
};

}  // namespace histone::formats::crypt4gh

#endif  // HISTONE_FORMATS_CRYPT4GH_HEADER_H_

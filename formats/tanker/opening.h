#ifndef HISTONE_FORMATS_TANKER_OPENING_H_
#define HISTONE_FORMATS_TANKER_OPENING_H_

#include <optional>

#include "formats/format.h"
#include "formats/tanker/layout.h"

namespace histone::formats::tanker {

// Asks for the keys registered under `id`: none, a resource ID, or a session ID and a seed.
KeyQuery QueryFor(ByteView id);

// What all decryptors do first: find the file's key, and tell the caller.
class Opening {
 public:
  // Whether a key for the cipher authenticates the file's first tag.
  using Trial = absl::FunctionRef<StatusOr<bool>(const crypto::Secret&)>;

  // `start` holds at least the prefix.
  Opening(const ReadOptions& options, const Layout& layout, ByteView start)
      : options_(options), layout_(layout), start_(ToBytes(start)) {}

  const ReadOptions& options() const { return options_; }
  const Layout& layout() const { return layout_; }
  ByteView prefix() const { return ByteView(start_).first(layout_.prefix_size()); }

  // Refuses a file whose format was not stated, unless it points to a key or the caller named one.
  Status CheckIsTanker(ByteView id) const;
  // Refuses if there is no symmetric key at all, so that no body is spooled in vain.
  Status CheckHasKeys() const;
  // Each trial reads `trial_size` bytes.
  Status FindKey(ByteView id, uint64_t trial_size, Trial trial);

  // After FindKey().
  const crypto::Secret& key() const { return key_; }
  // After FindKey(), once. Returns where the content goes.
  StatusOr<Sink*> Announce(ByteView iv_in_body);

 private:
  const ReadOptions& options_;
  const Layout& layout_;
  const Bytes start_;
  crypto::Secret key_;
  std::optional<PlainHeader> header_;
};

}  // namespace histone::formats::tanker

#endif  // HISTONE_FORMATS_TANKER_OPENING_H_

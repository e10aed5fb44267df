#ifndef HISTONE_FORMATS_TANKER_LAYOUT_H_
#define HISTONE_FORMATS_TANKER_LAYOUT_H_

#include <string>
#include <string_view>

#include "base/error.h"
#include "crypto/aead_stream.h"
#include "formats/limits.h"

// Where each of Tanker's eleven versions puts its fields, and what it gives to the cipher.
namespace histone::formats::tanker {

inline constexpr size_t kIdSize = 16;
inline constexpr size_t kIvSize = 24;
inline constexpr size_t kLongestPrefix = 1 + kIdSize + kIvSize;
inline constexpr uint32_t kDefaultChunkSize = kMiB;

// How a file points to its key.
enum class Id : uint8_t {
  // The file's last 16 bytes, whatever else they are.
  kAtEnd,
  kResource,
  // A session ID and a seed. The cipher's key is the subkey for that seed.
  kSession,
};

enum class Iv : uint8_t { kInPrefix, kAtEnd, kZero, kFromSessionId, kSeedInEachChunk };

// A file starts with its prefix: the version, any ID, and an IV or a chunk size if it has one.
struct Layout {
  uint8_t version;
  Id id;
  Iv iv;
  bool padded;
  bool streamed;

  // Null if there is no such version.
  static const Layout* Of(uint8_t version);
  static const Layout* Named(std::string_view name);
  std::string name() const;

  size_t id_size() const;
  size_t prefix_size() const;
  // In v4 and v8 every chunk starts with the prefix, so the file has no header of its own.
  bool repeats_prefix() const { return iv == Iv::kSeedInEachChunk; }
  size_t header_size() const { return repeats_prefix() ? 0 : prefix_size(); }

  // The bytes of a chunk before its ciphertext.
  size_t chunk_head_size() const { return repeats_prefix() ? prefix_size() + kIvSize : 0; }
  // The bytes of a chunk that are neither content nor filler.
  size_t chunk_overhead() const;

  // With a fresh IV, if the prefix has one.
  Bytes MakePrefix(ByteView id_bytes, uint32_t chunk_size) const;
  ByteView IdIn(ByteView prefix) const;
  uint32_t ChunkSizeIn(ByteView prefix) const;

  // See HeaderFacts::nonce. `iv_in_body` is v1's IV, or that of the first chunk of v4 or v8.
  Bytes NonceOf(ByteView prefix, ByteView iv_in_body) const;

  // `iv_at_end` is for v1 alone.
  crypto::AeadParameters OnePieceParameters(const crypto::Secret& key, ByteView prefix,
                                            ByteView iv_at_end) const;
  crypto::AeadParameters ChunkParameters(const crypto::Secret& key, ByteView prefix,
                                         ByteView chunk_head, uint64_t index) const;

  // Refuses a chunk size that is over the limit or, for `too_small`, one with no room for content.
  Status CheckChunkSize(uint32_t size, const Limits& limits, Reason too_small) const;
};

crypto::Secret Subkey(const crypto::Secret& session_key, ByteView seed);
Bytes ChunkIv(ByteView seed, uint64_t index);

}  // namespace histone::formats::tanker

#endif  // HISTONE_FORMATS_TANKER_LAYOUT_H_

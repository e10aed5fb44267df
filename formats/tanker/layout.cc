#include "formats/tanker/layout.h"

#include <array>

#include "crypto/hash.h"
#include "crypto/random.h"
#include "crypto/x25519.h"

namespace histone::formats::tanker {
namespace {

constexpr bool kPadded = true;
constexpr bool kStreamed = true;

constexpr std::array<Layout, 11> kLayouts = {{
    {1, Id::kAtEnd, Iv::kAtEnd, !kPadded, !kStreamed},
    {2, Id::kAtEnd, Iv::kInPrefix, !kPadded, !kStreamed},
    {3, Id::kAtEnd, Iv::kZero, !kPadded, !kStreamed},
    {4, Id::kResource, Iv::kSeedInEachChunk, !kPadded, kStreamed},
    {5, Id::kResource, Iv::kInPrefix, !kPadded, !kStreamed},
    {6, Id::kAtEnd, Iv::kZero, kPadded, !kStreamed},
    {7, Id::kResource, Iv::kInPrefix, kPadded, !kStreamed},
    {8, Id::kResource, Iv::kSeedInEachChunk, kPadded, kStreamed},
    {9, Id::kSession, Iv::kFromSessionId, !kPadded, !kStreamed},
    {10, Id::kSession, Iv::kFromSessionId, kPadded, !kStreamed},
    {11, Id::kSession, Iv::kFromSessionId, kPadded, kStreamed},
}};

Bytes ExtendToIv(ByteView bytes) {
  Bytes iv(kIvSize);
  Put(iv, bytes);
  return iv;
}

// v1 to v4 authenticate none of their prefix, v5 its ID alone, and the rest all but a stored IV.
ByteView AssociatedData(const Layout& layout, ByteView prefix) {
  if (layout.version < 5) return {};
  return layout.version == 5 ? layout.IdIn(prefix) : prefix.first(1 + layout.id_size());
}

}  // namespace

const Layout* Layout::Of(uint8_t version) {
  return version >= 1 && version <= kLayouts.size() ? &kLayouts[version - 1] : nullptr;
}

const Layout* Layout::Named(std::string_view name) {
  for (const Layout& layout : kLayouts) {
    if (layout.name() == name) return &layout;
  }
  return nullptr;
}

std::string Layout::name() const { return fmt::format("tanker-v{}", version); }

size_t Layout::id_size() const {
  if (id == Id::kAtEnd) return 0;
  return id == Id::kSession ? 2 * kIdSize : kIdSize;
}

size_t Layout::prefix_size() const {
  return 1 + id_size() + (streamed ? sizeof(uint32_t) : 0) + (iv == Iv::kInPrefix ? kIvSize : 0);
}

size_t Layout::chunk_overhead() const {
  // v8 has a marker before its filler, and v11 the filler's length.
  const size_t framing = repeats_prefix() ? 1 : sizeof(uint32_t);
  return chunk_head_size() + (padded ? framing : 0) + crypto::kTagSize;
}

Bytes Layout::MakePrefix(ByteView id_bytes, uint32_t chunk_size) const {
  Bytes prefix = {version};
  if (repeats_prefix()) Append(prefix, LittleEndian(chunk_size));
  Append(prefix, id_bytes.first(id_size()));
  if (streamed && !repeats_prefix()) Append(prefix, LittleEndian(chunk_size));
  if (iv == Iv::kInPrefix) Append(prefix, crypto::RandomArray<kIvSize>());
  return prefix;
}

ByteView Layout::IdIn(ByteView prefix) const {
  return prefix.subspan(repeats_prefix() ? 1 + sizeof(uint32_t) : 1, id_size());
}

uint32_t Layout::ChunkSizeIn(ByteView prefix) const {
  return ByteCursor(prefix.subspan(repeats_prefix() ? 1 : 1 + id_size()))
      .TakeLittleEndian<uint32_t>();
}

Bytes Layout::NonceOf(ByteView prefix, ByteView iv_in_body) const {
  if (iv == Iv::kZero || iv == Iv::kFromSessionId) return {};
  return ToBytes(iv == Iv::kInPrefix ? prefix.last(kIvSize) : iv_in_body.last(kIvSize));
}

crypto::AeadParameters Layout::OnePieceParameters(const crypto::Secret& key, ByteView prefix,
                                                  ByteView iv_at_end) const {
  ByteView iv_start;
  if (iv == Iv::kInPrefix) iv_start = prefix.last(kIvSize);
  if (iv == Iv::kAtEnd) iv_start = iv_at_end;
  if (iv == Iv::kFromSessionId) iv_start = IdIn(prefix).first(kIdSize);
  return {crypto::Aead::kXChaCha20Poly1305, key, ExtendToIv(iv_start),
          ToBytes(AssociatedData(*this, prefix))};
}

crypto::AeadParameters Layout::ChunkParameters(const crypto::Secret& key, ByteView prefix,
                                               ByteView chunk_head, uint64_t index) const {
  const Bytes seed =
      ExtendToIv(repeats_prefix() ? chunk_head.last(kIvSize) : IdIn(prefix).first(kIdSize));
  const ByteView associated = repeats_prefix() ? chunk_head : prefix;
  return {crypto::Aead::kXChaCha20Poly1305, key, ChunkIv(seed, index),
          version == 4 ? Bytes() : ToBytes(associated)};
}

Status Layout::CheckChunkSize(uint32_t size, const Limits& limits, Reason too_small) const {
  if (size > limits.max_chunk_size) {
    return LimitExceeded(fmt::format("a chunk of {} bytes", size), "max_chunk_size",
                         limits.max_chunk_size);
  }
  if (size > chunk_overhead()) return OkStatus();
  return Error(too_small, "a chunk size of {} leaves no room for content; {} needs at least {}",
               size, name(), chunk_overhead() + 1);
}

crypto::Secret Subkey(const crypto::Secret& session_key, ByteView seed) {
  return crypto::Blake2b(crypto::kKeySize, {session_key.Expose(), seed});
}

Bytes ChunkIv(ByteView seed, uint64_t index) {
  return ToBytes(crypto::Blake2b(kIvSize, {seed, LittleEndian(index)}).Expose());
}

}  // namespace histone::formats::tanker

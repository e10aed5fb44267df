#include <algorithm>
#include <optional>
#include <utility>

#include "formats/foreign.h"
#include "formats/framing.h"
#include "formats/one_tag.h"
#include "formats/tanker/allowance.h"
#include "formats/tanker/format.h"
#include "formats/tanker/layout.h"
#include "formats/tanker/padding.h"

namespace histone::formats::tanker {
namespace {

using crypto::kTagSize;

// A key agreement takes about as long as authenticating 64 KiB. The cap leaves room for the few
// keys that a file points to, however large it is.
uint64_t CostOfTrial(uint64_t size, const Limits& limits) {
  return std::max<uint64_t>(1,
                            std::min<uint64_t>(size / (64 * kKiB), limits.max_key_agreements / 4));
}

// Asks for the keys registered under `id`: none, a resource ID, or a session ID and a seed.
KeyQuery QueryFor(ByteView id) {
  KeyQuery query{.type = KeyType::kSymmetric};
  for (; !id.empty(); id = id.subspan(kIdSize)) {
    query.resource_ids.push_back(ToBytes(id.first(kIdSize)));
  }
  return query;
}

// Refuses if there is no symmetric key at all, so that no body is spooled in vain.
Status CheckHasKeys(KeySource& keys) {
  ASSIGN_OR_RETURN(const bool has_keys, keys.HasAny(KeyType::kSymmetric));
  if (has_keys) return OkStatus();
  // A search with nothing to try, for the source's own account of what is missing.
  return keys.Find(QueryFor({}),
                   [](const SecretKey& /*key*/) { return std::optional<KeyMatch>(); });
}

// What every version does first: find the file's key, and tell the caller.
class VersionDecryptor : public Stream {
 public:
  // `start` holds at least the prefix. The arguments must outlive the decryptor.
  VersionDecryptor(const ReadOptions& options, const Layout& layout, ByteView start)
      : options_(options),
        layout_(layout),
        start_(start),
        prefix_(start.first(layout.prefix_size())) {}

 protected:
  // Whether a key for the cipher authenticates the file's first tag.
  using Trial = absl::FunctionRef<StatusOr<bool>(const crypto::Secret&)>;

  // Sets `key_`. Each trial reads `trial_size` bytes.
  Status FindKey(ByteView id, uint64_t trial_size, Trial trial) {
    KeyQuery query = QueryFor(id);
    query.agreements_per_key = CostOfTrial(trial_size, options_.open.limits);
    query.only_pointed_to = options_.open.format.empty();

    // In a session, a key registered under the seed is the subkey itself, as a named key may be.
    const bool in_session = layout_.id == Id::kSession;
    bool tries_as_is = true;
    if (in_session) {
      ASSIGN_OR_RETURN(tries_as_is, options_.keys.PointsToAny(QueryFor(id.last(kIdSize))));
    }
    using Match = std::optional<KeyMatch>;
    const auto keep_if_right = [&](crypto::Secret key) -> StatusOr<Match> {
      ASSIGN_OR_RETURN(const bool right, trial(key));
      if (!right) return std::nullopt;
      key_ = std::move(key);
      return KeyMatch{.content = key_};
    };
    bool tried_any = false;
    Status found = options_.keys.Find(query, [&](const SecretKey& stored) -> StatusOr<Match> {
      tried_any = true;
      if (in_session) {
        ASSIGN_OR_RETURN(Match right, keep_if_right(Subkey(stored.secret(), id.last(kIdSize))));
        if (right || !tries_as_is) return right;
      }
      return keep_if_right(stored.secret());
    });
    if (!tried_any || !HasReason(found, Reason::kNoKeyMatches)) return found;

    // Only the tag can confirm a key, so the two causes look the same.
    ASSIGN_OR_RETURN(const bool pointed_to, options_.keys.PointsToAny(query));
    return pointed_to ? InContext(found, "the key is wrong, or the file is damaged or incomplete")
                      : found;
  }

  // After FindKey(), once. Returns where the content goes.
  StatusOr<Sink*> Announce(ByteView iv_in_body) {
    return options_.on_opened(header_.emplace(
        HeaderFacts{.format = layout_.name(),
                    .header = ToBytes(prefix_.first(layout_.header_size())),
                    .data_keys = {key_},
                    // Raising v4's unauthenticated chunk size hides a cut after its first chunk.
                    .proves_completeness = layout_.version != 4,
                    .nonce = layout_.NonceOf(prefix_, iv_in_body)}));
  }

  const ReadOptions& options_;
  const Layout& layout_;
  const ByteView start_;
  const ByteView prefix_;
  crypto::Secret key_;
  std::optional<OpenedHeader> header_;
};

// Takes what follows the header of a version with a single tag.
class OnePieceDecryptor final : public VersionDecryptor {
 public:
  using VersionDecryptor::VersionDecryptor;

  Status Write(ByteView bytes) override { return message_.Write(bytes); }

  Status Finish() override {
    const size_t iv_size = layout_.iv == Iv::kAtEnd ? kIvSize : 0;
    if (message_.size() < (layout_.padded ? 1 : 0) + kTagSize + iv_size) {
      RETURN_IF_ERROR(CheckIsTanker(layout_.IdIn(prefix_)));
      return Error(Reason::kCutShort, "the file is cut short: even an empty {} file is longer",
                   layout_.name());
    }
    ASSIGN_OR_RETURN(const Bytes id, KeyId());
    RETURN_IF_ERROR(CheckIsTanker(id));
    ASSIGN_OR_RETURN(const Bytes iv, message_.Tail(iv_size));
    message_.DropTail(iv_size);

    std::optional<MarkerFinder> marker;
    RETURN_IF_ERROR(FindKey(id, message_.size(), [&](const crypto::Secret& key) {
      return message_.Check(layout_.OnePieceParameters(key, prefix_, iv),
                            layout_.padded ? &marker.emplace() : nullptr);
    }));
    uint64_t content_size = message_.size() - kTagSize - iv_size;
    if (marker) {
      ASSIGN_OR_RETURN(content_size, marker->ContentSize());
    }
    ASSIGN_OR_RETURN(Sink* const out, Announce(iv));
    if (content_size == 0) return OkStatus();
    RangeFilter content({{0, content_size}}, *out);
    return message_.Release(content);
  }

 private:
  // Refuses a file whose format was not stated, unless it points to a key or the caller named one.
  Status CheckIsTanker(ByteView id) const {
    if (!options_.open.format.empty()) return OkStatus();
    ASSIGN_OR_RETURN(const bool pointed_to, options_.keys.PointsToAny(QueryFor(id)));
    return pointed_to ? OkStatus() : UnknownFormat(start_);
  }

  StatusOr<Bytes> KeyId() const {
    if (layout_.id == Id::kAtEnd) return message_.Tail(kIdSize);
    return ToBytes(layout_.IdIn(prefix_));
  }

  OneTagMessage message_{options_.workspace, options_.open.limits};
};

// Takes the chunks of v4, v8 or v11. The last one is the first that is not full.
class ChunkDecryptor final : public VersionDecryptor {
 public:
  using VersionDecryptor::VersionDecryptor;

  Status Write(ByteView bytes) override {
    RETURN_IF_ERROR(allowance_.Admit(bytes.size()));
    return chunks_.Feed(bytes, [&](ByteView chunk) { return Take(chunk); });
  }

  Status Finish() override {
    if (chunks_.rest().size() >= layout_.chunk_overhead()) return Take(chunks_.rest());
    return Error(Reason::kCutShort,
                 "the file is cut short: its closing chunk is missing after {} full ones", index_);
  }

 private:
  Status Take(ByteView chunk) {
    const size_t plain_size = chunk.size() - layout_.chunk_head_size() - kTagSize;
    if (index_ == 0) buffer_ = crypto::Secret(plain_size);  // No later chunk is longer.
    const MutableByteView plain = buffer_.ExposeForWriting().first(plain_size);

    if (index_ == 0) {
      RETURN_IF_ERROR(FindKey(layout_.IdIn(prefix_), chunk.size(),
                              [&](const crypto::Secret& key) { return Open(key, chunk, plain); }));
      ASSIGN_OR_RETURN(out_, Announce(chunk.first(layout_.chunk_head_size())));
    } else if (!Open(key_, chunk, plain)) {
      return Error(Reason::kDamaged,
                   "chunk {} fails authentication: the file is damaged, cut short or out of order",
                   index_);
    }
    ASSIGN_OR_RETURN(const ByteView content, RemovePadding(plain));
    ++index_;
    return content.empty() ? OkStatus() : out_->Write(content);
  }

  bool Open(const crypto::Secret& key, ByteView chunk, MutableByteView plain) const {
    const ByteView head = chunk.first(layout_.chunk_head_size());
    if (!head.empty() && !std::ranges::equal(head.first(prefix_.size()), prefix_)) return false;
    crypto::AeadStream cipher(layout_.ChunkParameters(key, prefix_, head, index_),
                              crypto::AeadStream::Direction::kOpen);
    cipher.Update(chunk.subspan(head.size(), plain.size()), plain);
    return cipher.CheckTag(chunk.last(kTagSize));
  }

  StatusOr<ByteView> RemovePadding(ByteView plain) {
    if (!layout_.padded) return plain;
    ASSIGN_OR_RETURN(const ByteView content,
                     layout_.repeats_prefix() ? BeforeMarker(plain) : AfterFiller(plain));
    if (filler_began_ && !content.empty()) return BadPadding("has content after the padding");
    const size_t framing = layout_.chunk_overhead() - layout_.chunk_head_size() - kTagSize;
    filler_began_ |= framing + content.size() < plain.size();
    return content;
  }

  static StatusOr<ByteView> BeforeMarker(ByteView plain) {
    MarkerFinder marker;
    RETURN_IF_ERROR(marker.Write(plain));
    ASSIGN_OR_RETURN(const uint64_t size, marker.ContentSize());
    return plain.first(size);
  }

  StatusOr<ByteView> AfterFiller(ByteView plain) const {
    ByteCursor fields(plain);
    fields.Take(fields.TakeLittleEndian<uint32_t>());
    if (!fields.ok()) return BadPadding("states more padding than it holds");
    return fields.rest();
  }

  Status BadPadding(std::string_view fault) const {
    return Error(Reason::kMalformed, "chunk {} is authentic, but {}; its writer is at fault",
                 index_, fault);
  }

  Allowance allowance_{options_.workspace, layout_.ChunkSizeIn(prefix_)};
  Blocks chunks_{layout_.ChunkSizeIn(prefix_)};
  crypto::Secret buffer_;
  Sink* out_ = nullptr;
  uint64_t index_ = 0;
  bool filler_began_ = false;
};

// Holds the first bytes until they are sure to include the prefix.
class AnyVersionDecryptor final : public Decryptor {
 public:
  explicit AnyVersionDecryptor(ReadOptions options) : options_(std::move(options)) {}

  Status Write(ByteView bytes) override {
    if (body_ == nullptr) {
      if (!FillTo(start_, kLongestPrefix, bytes)) return OkStatus();
      RETURN_IF_ERROR(StartBody());
    }
    return body_->Write(bytes);
  }

  Status Finish() override {
    if (body_ == nullptr) RETURN_IF_ERROR(StartBody());
    return body_->Finish();
  }

  std::optional<size_t> header_size() const override {
    const Layout* layout = start_.empty() ? nullptr : Layout::Of(start_[0]);
    if (layout == nullptr || start_.size() < layout->header_size()) return std::nullopt;
    return layout->header_size();
  }

 private:
  Status StartBody() {
    if (start_.empty()) return CutShortHeader(start_);
    const Layout* layout = Layout::Of(start_[0]);
    if (layout == nullptr) return NotThisFormat(start_, "tanker");
    const Layout* stated = Layout::Named(options_.open.format);
    if (stated != nullptr && stated != layout) {
      return Error(Reason::kNotThisFormat,
                   "the file starts like {}, not {}; the format tanker reads every version",
                   layout->name(), stated->name());
    }
    if (start_.size() < layout->prefix_size()) return CutShortHeader(start_);

    if (layout->streamed) {
      const uint32_t chunk_size = layout->ChunkSizeIn(start_);
      RETURN_IF_ERROR(layout->CheckChunkSize(chunk_size, options_.open.limits, Reason::kMalformed));
      body_ = std::make_unique<ChunkDecryptor>(options_, *layout, start_);
    } else {
      RETURN_IF_ERROR(CheckHasKeys(options_.keys));
      body_ = std::make_unique<OnePieceDecryptor>(options_, *layout, start_);
    }
    return body_->Write(ByteView(start_).subspan(layout->header_size()));
  }

  const ReadOptions options_;
  Bytes start_;
  std::unique_ptr<Stream> body_;
};

}  // namespace

bool HasName(std::string_view name) { return name == "tanker" || Layout::Named(name) != nullptr; }

StatusOr<Verdict> Claims(ByteView start, bool is_whole, KeySource& keys) {
  const Layout* layout = start.empty() ? nullptr : Layout::Of(start[0]);
  if (layout == nullptr) return Verdict::kNo;
  if (layout->id == Id::kAtEnd) {
    // The decryptor gives these up at their end, if the ID there points to no key.
    ASSIGN_OR_RETURN(const bool has_keys, keys.HasAny(KeyType::kSymmetric));
    return has_keys ? Verdict::kYes : Verdict::kNo;
  }
  const bool has_prefix = start.size() >= layout->prefix_size();
  if (!has_prefix && !is_whole) return Verdict::kNeedMore;
  ASSIGN_OR_RETURN(const bool pointed_to,
                   keys.PointsToAny(QueryFor(has_prefix ? layout->IdIn(start) : ByteView())));
  return pointed_to ? Verdict::kYes : Verdict::kNo;
}

std::unique_ptr<Decryptor> NewAnyVersionDecryptor(ByteView /*start*/, const ReadOptions& options) {
  return std::make_unique<AnyVersionDecryptor>(options);
}

}  // namespace histone::formats::tanker

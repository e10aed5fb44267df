#include <algorithm>
#include <optional>
#include <utility>

#include "formats/foreign.h"
#include "formats/framing.h"
#include "formats/one_tag.h"
#include "formats/tanker/allowance.h"
#include "formats/tanker/format.h"
#include "formats/tanker/opening.h"
#include "formats/tanker/padding.h"

namespace histone::formats::tanker {
namespace {

using crypto::kTagSize;

// Takes what follows the header of a version with a single tag.
class OnePieceDecryptor final : public Stream {
 public:
  explicit OnePieceDecryptor(Opening& opening)
      : opening_(opening),
        layout_(opening.layout()),
        message_(opening.options().workspace, opening.options().open.limits) {}

  Status Write(ByteView bytes) override { return message_.Write(bytes); }

  Status Finish() override {
    const size_t iv_size = layout_.iv == Iv::kAtEnd ? kIvSize : 0;
    if (message_.size() < (layout_.padded ? 1 : 0) + kTagSize + iv_size) {
      RETURN_IF_ERROR(opening_.CheckIsTanker(layout_.IdIn(opening_.prefix())));
      return Error(Reason::kCutShort, "the file is cut short: even an empty {} file is longer",
                   layout_.name());
    }
    ASSIGN_OR_RETURN(const Bytes id, KeyId());
    RETURN_IF_ERROR(opening_.CheckIsTanker(id));
    ASSIGN_OR_RETURN(const Bytes iv, message_.Tail(iv_size));
    message_.DropTail(iv_size);

    std::optional<MarkerFinder> marker;
    RETURN_IF_ERROR(opening_.FindKey(id, message_.size(), [&](const crypto::Secret& key) {
      return message_.Check(layout_.OnePieceParameters(key, opening_.prefix(), iv),
                            layout_.padded ? &marker.emplace() : nullptr);
    }));
    uint64_t content_size = message_.size() - kTagSize - iv_size;
    if (marker) {
      ASSIGN_OR_RETURN(content_size, marker->ContentSize());
    }
    ASSIGN_OR_RETURN(Sink* const out, opening_.Announce(iv));
    if (content_size == 0) return OkStatus();
    RangeFilter content({{0, content_size}}, *out);
    return message_.Release(content);
  }

 private:
  StatusOr<Bytes> KeyId() const {
    if (layout_.id == Id::kAtEnd) return message_.Tail(kIdSize);
    return ToBytes(layout_.IdIn(opening_.prefix()));
  }

  Opening& opening_;
  const Layout& layout_;
  OneTagMessage message_;
};

// Takes the chunks of v4, v8 or v11. The last one is the first that is not full.
class ChunkDecryptor final : public Stream {
 public:
  ChunkDecryptor(Opening& opening, uint32_t chunk_size)
      : opening_(opening),
        layout_(opening.layout()),
        allowance_(opening.options().workspace, chunk_size),
        chunks_(chunk_size) {}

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
      RETURN_IF_ERROR(
          opening_.FindKey(layout_.IdIn(opening_.prefix()), chunk.size(),
                           [&](const crypto::Secret& key) { return Open(key, chunk, plain); }));
      ASSIGN_OR_RETURN(out_, opening_.Announce(chunk.first(layout_.chunk_head_size())));
    } else if (!Open(opening_.key(), chunk, plain)) {
      return Error(Reason::kDamaged,
                   "chunk {} fails authentication: the file is damaged, cut short or out of order",
                   index_);
    }
    ASSIGN_OR_RETURN(const ByteView content, RemovePadding(plain));
    ++index_;
    return content.empty() ? OkStatus() : out_->Write(content);
  }

  bool Open(const crypto::Secret& key, ByteView chunk, MutableByteView plain) const {
    const ByteView prefix = opening_.prefix();
    const ByteView head = chunk.first(layout_.chunk_head_size());
    if (!head.empty() && !std::ranges::equal(head.first(prefix.size()), prefix)) return false;
    crypto::AeadStream cipher(layout_.ChunkParameters(key, prefix, head, index_),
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

  Opening& opening_;
  const Layout& layout_;
  Allowance allowance_;
  Blocks chunks_;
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

    Opening& opening = opening_.emplace(options_, *layout, start_);
    if (layout->streamed) {
      const uint32_t chunk_size = layout->ChunkSizeIn(start_);
      RETURN_IF_ERROR(layout->CheckChunkSize(chunk_size, options_.open.limits, Reason::kMalformed));
      body_ = std::make_unique<ChunkDecryptor>(opening, chunk_size);
    } else {
      RETURN_IF_ERROR(opening.CheckHasKeys());
      body_ = std::make_unique<OnePieceDecryptor>(opening);
    }
    return body_->Write(ByteView(start_).subspan(layout->header_size()));
  }

  const ReadOptions options_;
  Bytes start_;
  std::optional<Opening> opening_;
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

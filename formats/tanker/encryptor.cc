#include <algorithm>
#include <limits>
#include <optional>
#include <utility>

#include "crypto/random.h"
#include "formats/one_tag.h"
#include "formats/tanker/allowance.h"
#include "formats/tanker/format.h"
#include "formats/tanker/layout.h"
#include "formats/tanker/padding.h"

namespace histone::formats::tanker {
namespace {

constexpr uint8_t kSessionUnpadded = 9;
constexpr uint8_t kSessionPadded = 10;
constexpr uint8_t kSessionStreamed = 11;

// All that one file is written with, apart from its version.
struct Terms {
  crypto::Secret key;
  Bytes id;
  uint64_t padding_step;
  uint32_t chunk_size;
  Limits limits;
  Workspace& workspace;
};

// The part that does not depend on how the body is cut up.
class VersionEncryptor : public Encryptor {
 public:
  VersionEncryptor(const Layout& layout, Terms terms)
      : layout_(layout),
        terms_(std::move(terms)),
        prefix_(layout.MakePrefix(terms_.id, terms_.chunk_size)),
        header_(ToBytes(ByteView(prefix_).first(layout.header_size()))) {}

  const Bytes& header() const override { return header_; }
  const crypto::Secret& data_key() const override { return terms_.key; }
  Bytes nonce() const override { return layout_.NonceOf(prefix_, iv_in_body_); }
  std::string format() const override { return layout_.name(); }

 protected:
  uint64_t FillerAfter(uint64_t content_size) const {
    return layout_.padded ? PaddedSize(content_size, terms_.padding_step) - content_size : 0;
  }

  const Layout& layout_;
  const Terms terms_;
  const Bytes prefix_;
  const Bytes header_;
  const std::array<uint8_t, kIvSize> iv_in_body_ = crypto::RandomArray<kIvSize>();
};

class OnePieceEncryptor final : public VersionEncryptor {
 public:
  OnePieceEncryptor(const Layout& layout, const Terms& terms, Sink& out)
      : VersionEncryptor(layout, terms),
        out_(out),
        sealer_(layout.OnePieceParameters(terms.key, prefix_, iv_in_body_), terms.limits, out) {}

  Status Write(ByteView bytes) override {
    size_ += bytes.size();
    return sealer_.Write(bytes);
  }

  Status Finish() override {
    if (layout_.padded) RETURN_IF_ERROR(WriteMarkerAndFiller(FillerAfter(size_), sealer_));
    RETURN_IF_ERROR(sealer_.Finish());
    return layout_.iv == Iv::kAtEnd ? out_.Write(iv_in_body_) : OkStatus();
  }

  Bytes fresh_key_id() const override {
    return layout_.iv == Iv::kZero ? ToBytes(sealer_.tag()) : Bytes();
  }

 private:
  Sink& out_;
  OneTagSealer sealer_;
  uint64_t size_ = 0;
};

class ChunkEncryptor final : public VersionEncryptor {
 public:
  ChunkEncryptor(const Layout& layout, const Terms& terms, Sink& out)
      : VersionEncryptor(layout, terms),
        out_(out),
        room_(terms.chunk_size - layout.chunk_overhead()),
        allowance_(terms.workspace, room_),
        contents_(room_),
        head_(prefix_) {
    Append(head_, iv_in_body_);
    head_.resize(layout.chunk_head_size());
  }

  Status Write(ByteView bytes) override {
    RETURN_IF_ERROR(allowance_.Admit(bytes.size()));
    size_ += bytes.size();
    return contents_.Feed(bytes, [&](ByteView content) { return Seal(content, 0); });
  }

  // The filler may take up further chunks, and the last chunk must not be full.
  Status Finish() override {
    uint64_t filler_left = FillerAfter(size_);
    for (ByteView content = contents_.rest();; content = {}) {
      const size_t filler = std::min<uint64_t>(filler_left, room_ - content.size());
      RETURN_IF_ERROR(Seal(content, filler));
      if (content.size() + filler < room_) return OkStatus();
      filler_left -= filler;
    }
  }

 private:
  Status Seal(ByteView content, size_t filler) {
    // A chunk answers to max_chunk_size alone.
    static constexpr Limits kAnySize = {.max_one_tag_size = std::numeric_limits<uint32_t>::max()};
    const bool has_head = layout_.repeats_prefix();
    if (has_head) {
      if (index_ > 0) crypto::FillRandom(MutableByteView(head_).last(kIvSize));
      RETURN_IF_ERROR(out_.Write(head_));
    }
    OneTagSealer sealer(layout_.ChunkParameters(terms_.key, prefix_, head_, index_++), kAnySize,
                        out_);
    if (!has_head) {
      RETURN_IF_ERROR(sealer.Write(LittleEndian(static_cast<uint32_t>(filler))));
      RETURN_IF_ERROR(WriteZeros(filler, sealer));
    }
    RETURN_IF_ERROR(sealer.Write(content));
    if (has_head && layout_.padded) RETURN_IF_ERROR(WriteMarkerAndFiller(filler, sealer));
    return sealer.Finish();
  }

  Sink& out_;
  const size_t room_;
  Allowance allowance_;
  Blocks contents_;
  Bytes head_;
  uint64_t size_ = 0;
  uint64_t index_ = 0;
};

std::unique_ptr<Encryptor> NewVersionEncryptor(const Layout& layout, const Terms& terms,
                                               Sink& out) {
  if (layout.streamed) return std::make_unique<ChunkEncryptor>(layout, terms, out);
  return std::make_unique<OnePieceEncryptor>(layout, terms, out);
}

// Holds content back until it ends or is too long for one piece. The three versions that it
// chooses from derive the same subkey, so the data key is known before the version is.
class ChoosingEncryptor final : public Encryptor {
 public:
  ChoosingEncryptor(Terms terms, Sink& out) : terms_(std::move(terms)), out_(out) {}

  Status Write(ByteView bytes) override {
    if (chosen_ == nullptr) {
      if (FitsOnePiece(held_->rest().size() + bytes.size())) {
        return held_->Feed(bytes, [](ByteView /*block*/) {
          return Error(Reason::kInternal, "more content was held back than fits one piece");
        });
      }
      RETURN_IF_ERROR(Choose(kSessionStreamed));
    }
    return chosen_->Write(bytes);
  }

  Status Finish() override {
    if (chosen_ == nullptr) {
      const uint8_t small = terms_.padding_step == kNoPadding ? kSessionUnpadded : kSessionPadded;
      RETURN_IF_ERROR(Choose(FitsOnePiece(held_->rest().size()) ? small : kSessionStreamed));
    }
    return chosen_->Finish();
  }

  const Bytes& header() const override { return no_header_; }
  const crypto::Secret& data_key() const override { return terms_.key; }
  std::string format() const override { return chosen_->format(); }

 private:
  static constexpr size_t kStreamFrom = kMiB;

  bool FitsOnePiece(uint64_t content_size) const {
    const uint64_t with_marker = PaddedSize(content_size, terms_.padding_step) + 1;
    return with_marker < kStreamFrom && with_marker <= terms_.limits.max_one_tag_size;
  }

  Status Choose(uint8_t version) {
    chosen_ = NewVersionEncryptor(*Layout::Of(version), terms_, out_);
    RETURN_IF_ERROR(out_.Write(chosen_->header()));
    return chosen_->Write(std::exchange(held_, nullptr)->rest());
  }

  const Terms terms_;
  Sink& out_;
  const Bytes no_header_;
  std::unique_ptr<Blocks> held_ = std::make_unique<Blocks>(kStreamFrom);
  std::unique_ptr<Encryptor> chosen_;
};

Status CheckShape(const Layout& layout, const WriteOptions& options, uint32_t chunk_size) {
  const uint64_t step = options.padding_step;
  if (!layout.padded && step > kNoPadding) {
    return Error(Reason::kInvalidArgument,
                 "the format {} has no padding; tanker and its versions 6, 7, 8, 10 and 11 have",
                 layout.name());
  }
  if (step > kMaxPaddingStep) {
    return Error(Reason::kInvalidArgument, "a padding step may be at most {} bytes",
                 kMaxPaddingStep);
  }
  if (!layout.streamed) {
    if (options.chunk_size == 0) return OkStatus();
    return Error(Reason::kInvalidArgument,
                 "the format {} has no chunks; tanker and its versions 4, 8 and 11 have",
                 layout.name());
  }
  RETURN_IF_ERROR(layout.CheckChunkSize(chunk_size, options.limits, Reason::kInvalidArgument));
  if (step <= kMaxChunksPerPaddingStep * (chunk_size - layout.chunk_overhead())) return OkStatus();
  return Error(Reason::kInvalidArgument,
               "a padding step of {} would fill more than {} chunks; choose a smaller step or a "
               "larger chunk size",
               step, kMaxChunksPerPaddingStep);
}

StatusOr<Terms> MakeTerms(const Layout& layout, const WriteOptions& options) {
  // By default, never chunks that the same limits would refuse to read.
  const auto usual_size =
      static_cast<uint32_t>(std::min<uint64_t>(kDefaultChunkSize, options.limits.max_chunk_size));
  const ReaderKeys::Symmetric& stored = options.reader_keys.symmetric.front();
  Terms terms{.key = stored.key->secret(),
              .id = stored.resource_id,
              .padding_step = options.padding_step,
              .chunk_size = options.chunk_size != 0 ? options.chunk_size : usual_size,
              .limits = options.limits,
              .workspace = options.workspace};
  RETURN_IF_ERROR(CheckShape(layout, options, terms.chunk_size));
  if (layout.id != Id::kAtEnd && terms.id.size() != kIdSize) {
    return Error(Reason::kInvalidArgument, "the format {} needs a key with a {}-byte resource ID",
                 layout.name(), kIdSize);
  }
  // Under a fixed IV, a second file with the same key would give away both.
  if (layout.iv == Iv::kZero) terms.key = crypto::Secret::Random(crypto::kKeySize);
  if (layout.id == Id::kSession) {
    const auto seed = crypto::RandomArray<kIdSize>();
    Append(terms.id, seed);
    terms.key = Subkey(terms.key, seed);
  }
  return terms;
}

}  // namespace

StatusOr<std::unique_ptr<Encryptor>> NewAnyVersionEncryptor(const WriteOptions& options,
                                                            Sink& out) {
  const Layout* named = Layout::Named(options.format);
  const Layout& layout = named != nullptr ? *named : *Layout::Of(kSessionStreamed);
  ASSIGN_OR_RETURN(Terms terms, MakeTerms(layout, options));
  if (named != nullptr || options.chunk_size != 0) return NewVersionEncryptor(layout, terms, out);
  return std::make_unique<ChoosingEncryptor>(std::move(terms), out);
}

}  // namespace histone::formats::tanker

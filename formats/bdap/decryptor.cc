#include <algorithm>
#include <utility>

#include "formats/bdap/format.h"
#include "formats/bdap/key_wrap.h"
#include "formats/bdap/opened_header.h"
#include "formats/one_tag.h"

namespace histone::formats::bdap {
namespace {

// As it came, parsed, and in the facts.
constexpr size_t kCopiesOfHeader = 3;

class FileDecryptor final : public Decryptor {
 public:
  explicit FileDecryptor(ReadOptions options)
      : options_(std::move(options)), body_(options_.workspace, BodyLimits(options_.open.limits)) {}

  Status Write(ByteView bytes) override {
    while (!header_ && !bytes.empty()) {
      const ByteView piece = TakeUpTo(bytes, needed_ - start_.size());
      RETURN_IF_ERROR(options_.workspace.Reserve(kCopiesOfHeader * piece.size()));
      Append(start_, piece);
      if (start_.size() == needed_) RETURN_IF_ERROR(MeasureOrParse());
    }
    return bytes.empty() ? OkStatus() : body_.Write(bytes);
  }

  Status Finish() override {
    if (!header_) return Undecryptable();
    const Header& header = *header_;
    ASSIGN_OR_RETURN(opened_, OpenWith(start_, header, options_.keys, [&](const SecretKey& key) {
                       return FirstAuthentic(Unwrap(header, key, kMaxSlotsTried + 1));
                     }));
    ASSIGN_OR_RETURN(Sink* const out, options_.on_opened(*opened_));
    return body_.Release(*out);
  }

  std::optional<size_t> header_size() const override {
    return header_ ? std::optional(start_.size()) : std::nullopt;
  }

 private:
  Status MeasureOrParse() {
    ASSIGN_OR_RETURN(needed_, MeasureHeader(start_, options_.open.limits));
    if (needed_ > start_.size()) return OkStatus();
    // Spools no body that no key could open. Fingerprints are public, so the timing tells nothing.
    ASSIGN_OR_RETURN(const bool has_key,
                     options_.keys.PointsToAny(header_.emplace(start_).Query()));
    return has_key ? OkStatus() : Undecryptable();
  }

  StatusOr<std::optional<crypto::Secret>> FirstAuthentic(
      const std::vector<crypto::Secret>& secrets) {
    for (const crypto::Secret& secret : secrets) {
      // Each pass over the body is costly, and the readers of one file all find the same secret.
      if (secret == accepted_) return secret;
      if (std::ranges::count(refused_, secret) > 0) continue;
      if (refused_.size() == kMaxSlotsTried) {
        return Error(Reason::kLimitExceeded,
                     "more than {} different slots of this BDAP file match, which is the limit, "
                     "and none of those tried opens it; name the key, or ask for the file again",
                     kMaxSlotsTried);
      }
      accepted_.reset();
      ASSIGN_OR_RETURN(const bool authentic, body_.Check(BodyCipher(secret)));
      if (authentic) return accepted_ = secret;
      refused_.push_back(secret);
    }
    return std::nullopt;
  }

  const ReadOptions options_;
  Bytes start_;
  size_t needed_ = 1;
  std::optional<Header> header_;
  OneTagMessage body_;
  // The secret that `body_` is ready to be released with.
  std::optional<crypto::Secret> accepted_;
  std::vector<crypto::Secret> refused_;
  std::unique_ptr<OpenedHeader> opened_;
};

}  // namespace

StatusOr<Verdict> Claims(ByteView start, bool is_whole, KeySource& keys) {
  if (!is_whole && start.size() < HeaderSize(ByteCursor(start).TakeLittleEndian<uint16_t>())) {
    // Any two bytes are a count, so other files wait here too: not for a caller with no such key.
    ASSIGN_OR_RETURN(const bool has_keys, keys.HasAny(KeyType::kEd25519));
    return has_keys ? Verdict::kNeedMore : Verdict::kNo;
  }
  const Header header(start);
  ASSIGN_OR_RETURN(const bool has_key, keys.PointsToAny(header.Query()));
  return has_key ? Verdict::kYes : Verdict::kNo;
}

std::unique_ptr<Decryptor> NewDecryptor(const ReadOptions& options) {
  return std::make_unique<FileDecryptor>(options);
}

}  // namespace histone::formats::bdap

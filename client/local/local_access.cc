// Decrypts on this machine, a segment at a time, on the thread that reads.
#include <algorithm>
#include <list>
#include <utility>

#include "client/calls/registered_body.h"
#include "client/local/parallel_body.h"
#include "client/local/random_access.h"
#include "client/local/session_header.h"
#include "formats/crypt4gh/body_check.h"
#include "formats/crypt4gh/header.h"

namespace histone::client {
namespace {

namespace crypt4gh = formats::crypt4gh;
using crypt4gh::kSegmentSize;

using Plaintext = std::shared_ptr<const crypto::Secret>;

// The segments used last, so that small neighbouring reads decrypt once. Thread-safe.
class SegmentCache {
 public:
  Plaintext Find(uint64_t index) {
    const MutexLock lock(mutex_);
    const auto found = std::ranges::find(entries_, index, &Entry::first);
    if (found == entries_.end()) return nullptr;
    entries_.splice(entries_.begin(), entries_, found);
    return found->second;
  }

  void Add(uint64_t index, Plaintext plain) {
    const MutexLock lock(mutex_);
    entries_.emplace_front(index, std::move(plain));
    if (entries_.size() > kCapacity) entries_.pop_back();
  }

 private:
  static constexpr size_t kCapacity = 16;
  using Entry = std::pair<uint64_t, Plaintext>;

  Mutex mutex_;
  std::list<Entry> entries_ ABSL_GUARDED_BY(mutex_);
};

class LocalAccess final : public RandomAccess {
 public:
  LocalAccess(const EncryptedInput& file, crypt4gh::Contents contents)
      : file_(file), contents_(std::move(contents)) {}

  Status Open(FileInfo info) {
    const uint64_t body_size = file_.data.remaining().value_or(0);
    RETURN_IF_ERROR(crypt4gh::CheckBodySize(RecordOf(info), body_size));
    // Offsets follow from the header that opens the body.
    info.edit_list = contents_.edit_list;
    RETURN_IF_ERROR(Describe(std::move(info), body_size));
    ASSIGN_OR_RETURN(const auto layout, crypt4gh::BodyLayout::Of(body_size));
    plain_size_ = layout.plain_size();
    // The size rests on how the body ends, so that is checked as for a read of everything.
    ASSIGN_OR_RETURN(const bool check_last, NeedsShortSegment(contents_, {}, body_size));
    return check_last ? Cached(layout.segment_count() - 1).status() : OkStatus();
  }

  Status Read(uint64_t offset, MutableByteView buffer) override {
    while (!buffer.empty()) {
      const Range run = RunFrom(offset);
      const uint64_t index = run.begin / kSegmentSize;
      const size_t skip = run.begin % kSegmentSize;
      const auto count = std::min<uint64_t>({buffer.size(), run.size(), kSegmentSize - skip});
      // A whole segment bypasses the cache, so that a long read does not empty it.
      if (count == kSegmentSize) {
        RETURN_IF_ERROR(Decrypt(index, buffer.first(count)));
      } else {
        ASSIGN_OR_RETURN(const Plaintext plain, Cached(index));
        Put(buffer, plain->Expose().subspan(skip, count));
      }
      offset += count;
      buffer = buffer.subspan(count);
    }
    return OkStatus();
  }

 private:
  StatusOr<Plaintext> Cached(uint64_t index) {
    if (Plaintext found = cache_.Find(index)) return found;
    auto plain = std::make_shared<crypto::Secret>(
        std::min<uint64_t>(kSegmentSize, plain_size_ - index * kSegmentSize));
    RETURN_IF_ERROR(Decrypt(index, plain->ExposeForWriting()));
    cache_.Add(index, plain);
    return plain;
  }

  Status Decrypt(uint64_t index, MutableByteView plain) const {
    Bytes sealed(plain.size() + crypto::kBoxOverhead);
    RETURN_IF_ERROR(
        file_.data.ReadAt(index * crypt4gh::kSealedSegmentSize, sealed, file_.operation.stop()));
    return crypt4gh::SegmentOpener(contents_).Open(index, sealed, plain);
  }

  const EncryptedInput& file_;
  const crypt4gh::Contents contents_;
  SegmentCache cache_;
  // Fixed after Open().
  uint64_t plain_size_ = 0;
};

}  // namespace

StatusOr<std::unique_ptr<RandomAccess>> DecryptHere(const EncryptedInput& file, ByteView header) {
  ASSIGN_OR_RETURN(SessionHeader session, OpenSessionHeader(file, header));
  ASSIGN_OR_RETURN(const crypt4gh::Header* const opened,
                   crypt4gh::Header::From(*session.opened, "reading at an offset"));
  auto access = std::make_unique<LocalAccess>(file, opened->contents());
  RETURN_IF_ERROR(access->Open(std::move(session.info)));
  return access;
}

}  // namespace histone::client

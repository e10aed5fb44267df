// Has the server decrypt a window at a time. No call stays open between reads, so a program may
// keep a file open for as long as it likes.
#include <algorithm>
#include <utility>

#include "client/calls/transfer.h"
#include "client/local/random_access.h"
#include "formats/crypt4gh/draft.h"
#include "formats/crypt4gh/segments.h"

namespace histone::client {
namespace {

class ServedAccess final : public RandomAccess {
 public:
  ServedAccess(const EncryptedInput& file, ByteView header)
      : file_(file), header_(ToBytes(header)) {}

  Status Open() {
    const MutexLock lock(mutex_);
    return Load(0);
  }

  Status Read(uint64_t offset, MutableByteView buffer) override {
    const MutexLock lock(mutex_);
    while (!buffer.empty()) {
      if (earlier_.Holds(offset)) std::swap(latest_, earlier_);
      if (!latest_.Holds(offset)) RETURN_IF_ERROR(Load(offset));
      if (!latest_.Holds(offset)) {
        return Error(Reason::kCutShort, "it became shorter while it was open; open it again");
      }
      const ByteView held = AsBytes(latest_.bytes).subspan(offset - latest_.begin);
      const size_t count = std::min(held.size(), buffer.size());
      buffer = Put(buffer, held.first(count));
      offset += count;
    }
    return OkStatus();
  }

 private:
  static constexpr uint64_t kSegment = formats::crypt4gh::kSegmentSize;
  // Each window is a call and an audit record, so they double while reading goes on in order.
  static constexpr uint64_t kFirstWindow = 4 * kSegment;
  static constexpr uint64_t kLargestWindow = 8 * kMiB;

  struct Window {
    bool Holds(uint64_t offset) const { return offset >= begin && offset - begin < bytes.size(); }

    uint64_t begin = 0;
    std::string bytes;
  };

  Status Load(uint64_t offset) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    const uint64_t begin = offset - offset % kSegment;
    const bool in_order = begin == latest_.begin + latest_.bytes.size();
    const uint64_t doubled = in_order ? 2 * latest_.bytes.size() : 0;
    const Status status = Fetch(begin, std::clamp(doubled, kFirstWindow, kLargestWindow));
    // The damage may be in a part that nobody will read.
    return HasReason(status, Reason::kDamaged) ? Fetch(begin, kSegment) : status;
  }

  Status Fetch(uint64_t begin, uint64_t length) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    const uint64_t body_size = file_.data.remaining().value_or(0);
    // Asked for all the rest, the server checks how the file ends.
    const bool is_last = begin + length >= info().content_size.value_or(body_size);
    Operation call(file_.operation.ForSideCall(file_.operation.stop(), nullptr));
    SourceCursor body(call, file_.data);
    Upload upload(call, body);
    v1::DecryptRequest request;
    *request.mutable_options()->mutable_input() = upload.DescribeByPlan(header_, file_.open);
    *request.mutable_options()->add_ranges() =
        proto::ToProto(Range{begin, is_last ? kNoEnd : begin + length});
    earlier_ = {};
    MemorySink sink;
    const auto last =
        Transfer<v1::DecryptResponse>(call, "FileService/Decrypt", request, upload, sink);
    RETURN_IF_ERROR(file_.operation.Explain(last.status()));
    if (!info().content_size)
      RETURN_IF_ERROR(Describe(FromProto(last->summary().info()), body_size));
    earlier_ = std::exchange(latest_, {begin, std::move(sink).bytes()});
    return OkStatus();
  }

  const EncryptedInput& file_;
  const Bytes header_;
  Mutex mutex_;
  // Two, because htslib looks at a file's end and then goes back to its start.
  Window latest_ ABSL_GUARDED_BY(mutex_);
  Window earlier_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace

StatusOr<std::unique_ptr<RandomAccess>> DecryptOnServer(const EncryptedInput& file,
                                                        ByteView header) {
  // A draft may end in a checksum, which hides the content's size.
  const bool is_draft = formats::crypt4gh::draft::Recognizes(header);
  if (is_draft || !file.IsCrypt4gh(header)) {
    return Error(Reason::kUnsupported,
                 "reading at an offset needs Crypt4GH version 1; use `histone {}` first",
                 is_draft ? "rewrap" : "convert");
  }
  auto access = std::make_unique<ServedAccess>(file, header);
  RETURN_IF_ERROR(access->Open());
  return access;
}

}  // namespace histone::client

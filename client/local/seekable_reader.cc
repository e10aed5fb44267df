#include <algorithm>
#include <utility>

#include "client/calls/registered_body.h"
#include "client/local/random_access.h"
#include "client/local/session_header.h"
#include "formats/crypt4gh/body_check.h"
#include "histone/local.h"

namespace histone::client {

Status RandomAccess::Describe(FileInfo info, uint64_t body_size) {
  ASSIGN_OR_RETURN(const auto layout, formats::crypt4gh::BodyLayout::Of(body_size));
  const formats::crypt4gh::Contents contents{.edit_list = info.edit_list};
  for (const Range& run : Clip(contents.KeptRuns(), layout.plain_size())) {
    runs_.push_back({size_, run});
    size_ += run.size();
  }
  info_ = std::move(info);
  info_.content_size = size_;
  return OkStatus();
}

Range RandomAccess::RunFrom(uint64_t offset) const {
  const Run& run = *(std::ranges::upper_bound(runs_, offset, {}, &Run::offset) - 1);
  return {run.plain.begin + (offset - run.offset), run.plain.end};
}

class SeekableReader::State {
 public:
  State(const Client& client, Input input, const OpenOptions& options)
      : file_(client, input, options) {}

  Status Open() {
    if (!file_.data.remaining()) {
      return Error(Reason::kInvalidArgument,
                   "the input cannot seek; save it to a file, or use DecryptLocally");
    }
    ASSIGN_OR_RETURN(const Bytes header, file_.ReadHeaderAndCheckBody());
    const auto use = [&](decltype(DecryptHere) side) -> Status {
      ASSIGN_OR_RETURN(access_, side(file_, header));
      return OkStatus();
    };
    RETURN_IF_ERROR(OrOnServer(file_.operation, use(DecryptHere), [&] {
      is_served_ = true;
      return use(DecryptOnServer);
    }));
    check_ = std::make_unique<formats::crypt4gh::BodyCheck>(RecordOf(info()));
    if (check_->record().digests_body()) {
      file_.data.Watch(std::bind_front(&formats::crypt4gh::BodyCheck::Note, check_.get()));
    }
    return OkStatus();
  }

  const FileInfo& info() const { return access_->info(); }
  uint64_t size() const { return access_->size(); }
  bool is_served() const { return is_served_; }

  StatusOr<size_t> ReadAt(uint64_t offset, MutableByteView buffer) {
    RETURN_IF_ERROR(file_.operation.Interruption());
    if (offset >= size()) return 0;
    buffer = buffer.first(std::min<uint64_t>(buffer.size(), size() - offset));
    RETURN_IF_ERROR(access_->Read(offset, buffer));
    if (check_->record().kind != formats::BodyRecord::Kind::kNone) {
      RETURN_IF_ERROR(FollowWholeRead(offset, buffer));
    }
    return buffer.size();
  }

 private:
  uint64_t body_size() const { return file_.data.remaining().value_or(0); }

  // Once the content has been read from its start to its end, the body is compared with its record.
  Status FollowWholeRead(uint64_t offset, ByteView content) {
    using formats::crypt4gh::kSealedSegmentSize;
    const MutexLock lock(mutex_);
    const uint64_t end = offset + content.size();
    if (offset > read_size_ || end <= read_size_) return verdict_;
    check_->NoteContent(offset, content);
    RETURN_IF_ERROR(CatchUp(end == size()
                                ? body_size()
                                : access_->RunFrom(end).begin / formats::crypt4gh::kSegmentSize *
                                      kSealedSegmentSize));
    read_size_ = end;
    if (end == size()) verdict_ = check_->Finish(body_size(), size());
    return verdict_;
  }

  // Reads what the check has missed of the body before `end`: what was cached, or is hidden.
  Status CatchUp(uint64_t end) {
    if (!check_->record().digests_body()) return OkStatus();
    Bytes missed;
    for (uint64_t at = check_->position(); at < end; at += missed.size()) {
      missed.resize(std::min<uint64_t>(end - at, formats::crypt4gh::kSealedSegmentSize));
      RETURN_IF_ERROR(file_.data.ReadAt(at, missed, file_.operation.stop()));
    }
    return OkStatus();
  }

  EncryptedInput file_;
  // These three are fixed after Open().
  bool is_served_ = false;
  std::unique_ptr<RandomAccess> access_;
  std::unique_ptr<formats::crypt4gh::BodyCheck> check_;

  Mutex mutex_;
  // How much content has been read from the start without a gap.
  uint64_t read_size_ ABSL_GUARDED_BY(mutex_) = 0;
  Status verdict_ ABSL_GUARDED_BY(mutex_);
};

SeekableReader::SeekableReader(std::unique_ptr<State> state) : state_(std::move(state)) {}
SeekableReader::SeekableReader(SeekableReader&&) noexcept = default;
SeekableReader& SeekableReader::operator=(SeekableReader&&) noexcept = default;
SeekableReader::~SeekableReader() = default;

StatusOr<SeekableReader> SeekableReader::Open(const Client& client, Input input,
                                              const OpenOptions& options) {
  auto state = std::make_unique<State>(client, input, options);
  RETURN_IF_ERROR(state->Open());
  return SeekableReader(std::move(state));
}

const FileInfo& SeekableReader::info() const { return state_->info(); }
uint64_t SeekableReader::size() const { return state_->size(); }
bool SeekableReader::is_served() const { return state_->is_served(); }

StatusOr<size_t> SeekableReader::ReadAt(uint64_t offset, MutableByteView buffer) const {
  return state_->ReadAt(offset, buffer);
}

}  // namespace histone::client

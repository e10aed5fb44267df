#include "client/calls/source_cursor.h"

#include <unistd.h>

#include "client/io/descriptor.h"

namespace histone::client {
namespace {

// Small enough that progress and cancellation stay prompt.
constexpr uint64_t kKernelCopyStep = 16 * kMiB;
constexpr uint64_t kBufferedCopyStep = 256 * kKiB;

Status Shrunk() {
  return Error(Reason::kIo,
               "the input got shorter while it was read; try again once it is at rest");
}

}  // namespace

std::optional<uint64_t> SourceCursor::remaining() const {
  if (!size_) return std::nullopt;
  return *size_ - std::min(position_, *size_);
}

StatusOr<size_t> SourceCursor::Fetch(uint64_t offset, MutableByteView buffer,
                                     const std::stop_token& stop) const {
  if (stop.stop_requested()) return operation_.Explain(Stopped());
  StatusOr<size_t> count =
      size_ ? source_->ReadAt(offset, buffer, stop) : source_->Read(buffer, stop);
  if (!count.ok()) return operation_.Explain(count.status());
  if (*count > buffer.size()) {
    return Error(Reason::kInvalidArgument, "the source claims more bytes than its buffer holds");
  }
  if (*count == 0 && size_ && offset < *size_) return Shrunk();
  if (watcher_ && offset >= watched_from_) watcher_(offset - watched_from_, buffer.first(*count));
  return count;
}

void SourceCursor::Watch(Watcher watcher) {
  watcher_ = std::move(watcher);
  watched_from_ = position_;
  // A source that can seek is asked for these again.
  if (watcher_ && !size_) watcher_(0, ahead_);
}

void SourceCursor::Pass(size_t size) {
  position_ += size;
  const auto fetched = static_cast<ptrdiff_t>(std::min(size, ahead_.size()));
  ahead_.erase(ahead_.begin(), ahead_.begin() + fetched);
}

StatusOr<ByteView> SourceCursor::Peek(size_t size, const std::stop_token& stop) {
  while (ahead_.size() < size) {
    // Reading well ahead keeps a header of many packets from being measured once for each.
    const size_t had = ahead_.size();
    ahead_.resize(had + std::clamp(had, 4 * kKiB, 256 * kKiB));
    const StatusOr<size_t> count =
        Fetch(position_ + had, MutableByteView(ahead_).subspan(had), stop);
    ahead_.resize(had + count.value_or(0));
    RETURN_IF_ERROR(count.status());
    if (*count == 0) break;
  }
  return ByteView(ahead_);
}

StatusOr<size_t> SourceCursor::Read(MutableByteView buffer, const std::stop_token& stop) {
  size_t count = std::min(ahead_.size(), buffer.size());
  if (count > 0) {
    Put(buffer, ByteView(ahead_).first(count));
  } else {
    if (!std::exchange(reads_on_, true)) WillRead({Range{}});
    ASSIGN_OR_RETURN(count, Fetch(position_, buffer, stop));
  }
  Pass(count);
  operation_.Advance(count);
  return count;
}

Status SourceCursor::ReadAt(uint64_t offset, MutableByteView buffer,
                            const std::stop_token& stop) const {
  for (size_t done = 0; done < buffer.size();) {
    ASSIGN_OR_RETURN(const size_t count,
                     Fetch(position_ + offset + done, buffer.subspan(done), stop));
    if (count == 0) return Shrunk();
    done += count;
  }
  operation_.Advance(buffer.size());
  return OkStatus();
}

StatusOr<uint64_t> SourceCursor::Copy(Range range, Sink& sink) const {
  if (const uint64_t end = std::min(range.end, size_.value_or(0)); range.begin < end) {
    const StatusOr<uint64_t> taken =
        sink.TakeFrom(*source_, range.begin, end - range.begin, operation_.stop());
    RETURN_IF_ERROR(operation_.Explain(taken.status()));
    operation_.Advance(*taken);
    range.begin += *taken;
    if (range.begin < end) source_->WillRead(range.begin, end - range.begin);
  }
  Bytes buffer;
  while (range.begin < range.end) {
    RETURN_IF_ERROR(operation_.Interruption());
    size_t count = 0;
    if (std::optional<FilePosition> from = source_->file(); from && !watcher_) {
      if (from->offset) *from->offset += range.begin;
      count = sink.CopyFrom(*from, std::min(range.size(), kKernelCopyStep), operation_.stop());
    }
    if (count == 0) {
      buffer.resize(std::min(range.size(), kBufferedCopyStep));
      ASSIGN_OR_RETURN(count, Fetch(range.begin, buffer, operation_.stop()));
      if (count == 0) break;
      RETURN_IF_ERROR(WriteTo(sink, ByteView(buffer).first(count), operation_));
    }
    range.begin += count;
    operation_.Advance(count);
  }
  return range.begin;
}

Status SourceCursor::CopyRest(Sink& sink) {
  operation_.StartProgress(remaining());
  // A file that can seek is copied from the body's first byte, as reflinks and offloads prefer.
  if (!size_) {
    RETURN_IF_ERROR(WriteTo(sink, ahead_, operation_));
    operation_.Advance(ahead_.size());
    position_ += ahead_.size();
  }
  ahead_.clear();
  ASSIGN_OR_RETURN(position_, Copy({position_, kNoEnd}, sink));
  return OkStatus();
}

Status SourceCursor::CopyRange(Range range, Sink& sink) const {
  ASSIGN_OR_RETURN(const uint64_t reached,
                   Copy({position_ + range.begin, position_ + range.end}, sink));
  return reached == position_ + range.end ? OkStatus() : Shrunk();
}

void SourceCursor::WillRead(const Ranges& ranges) const {
  for (const Range& range : Clip(ranges, remaining().value_or(0)))
    source_->WillRead(position_ + range.begin, range.size());
}

Status SourceCursor::CheckHasNotGrown() const {
  uint8_t more = 0;
  ASSIGN_OR_RETURN(const size_t count, Fetch(size_.value_or(0), {&more, 1}, operation_.stop()));
  if (count == 0) return OkStatus();
  return Error(Reason::kIo, "the input got longer while it was read; try again once it is at rest");
}

Status SourceCursor::MakeSeekable(const std::filesystem::path& directory) {
  if (size_) return OkStatus();
  ASSIGN_OR_RETURN(const File file, File::Temporary(directory));
  ASSIGN_OR_RETURN(FileSink sink, FileSink::FromDescriptor(file.descriptor(), file.name()));
  RETURN_IF_ERROR(CopyRest(sink));
  if (lseek(file.descriptor(), 0, SEEK_SET) != 0) return IoError("cannot rewind the spool", errno);
  ASSIGN_OR_RETURN(FileSource spool, FileSource::FromDescriptor(file.descriptor(), file.name()));
  source_ = &spool_.emplace(std::move(spool));
  size_ = source_->size().value_or(0);
  position_ = 0;
  return OkStatus();
}

Status WriteTo(Sink& sink, ByteView bytes, const Operation& operation) {
  return operation.Explain(sink.Write({&bytes, 1}, operation.stop()));
}

}  // namespace histone::client

#include "client/objects/s3_sink.h"

#include <algorithm>

#include "base/text.h"

namespace histone::client::objects {

Status S3Sink::Guarded(const std::stop_token& stop, absl::FunctionRef<Status()> work) {
  const std::stop_callback on_stop(stop, [this] { upload_.Stop(); });
  if (status_.ok()) status_ = InContext(work(), "cannot write " + Quoted(object_.name.Url()));
  return status_;
}

Status S3Sink::Write(std::span<const ByteView> pieces, std::stop_token stop) {
  return Guarded(stop, [&]() -> Status {
    for (ByteView piece : pieces) {
      while (!piece.empty()) {
        const uint64_t part_size = PartSizeAt(sent_size_, expected_size_);
        gathered_.reserve(part_size);
        const ByteView fits = piece.first(std::min(piece.size(), part_size - gathered_.size()));
        Append(gathered_, fits);
        piece = piece.subspan(fits.size());
        if (gathered_.size() == part_size) RETURN_IF_ERROR(SendGathered());
      }
    }
    return OkStatus();
  });
}

Status S3Sink::StartPart(uint64_t size, uint64_t memory,
                         std::function<StatusOr<std::string>(size_t)> send) {
  constexpr uint64_t kMostInFlight = 32 * kMiB;
  const auto is_full = [&] {
    uint64_t held = memory;
    for (const Sending& each : sending_) held += each.memory;
    return sending_.size() >= connections_ || held > kMostInFlight;
  };
  while (!sending_.empty() && is_full()) RETURN_IF_ERROR(AwaitOldest());
  if (part_count() == kMostParts)
    return Error(Reason::kLimitExceeded, "it is larger than S3 allows");
  sending_.push_back({memory, std::async(std::launch::async, std::move(send), part_count() + 1)});
  sent_size_ += size;
  return OkStatus();
}

Status S3Sink::SendGathered() {
  const uint64_t size = gathered_.size();
  return StartPart(size, size, [this, bytes = std::exchange(gathered_, {})](size_t number) {
    return upload_.Put(number, bytes);
  });
}

Status S3Sink::AwaitOldest() {
  StatusOr<std::string> etag = sending_.front().etag.get();
  sending_.pop_front();
  ASSIGN_OR_RETURN(etags_.emplace_back(), std::move(etag));
  return OkStatus();
}

Status S3Sink::FinishParts() {
  if (part_count() > 0 && !gathered_.empty()) RETURN_IF_ERROR(SendGathered());
  while (!sending_.empty()) RETURN_IF_ERROR(AwaitOldest());
  return OkStatus();
}

StatusOr<uint64_t> S3Sink::TakeFrom(Source& from, uint64_t offset, uint64_t size,
                                    std::stop_token stop) {
  const auto* const object = dynamic_cast<const RangedSource*>(&from);
  // Ceph 16 crashes on a copy from a key with a percent sign. Many short copies would use up the
  // parts.
  if (object == nullptr || object->home().client != object_.client || !store_copies_ ||
      object->remote().etag().empty() || object->home().name.key.find('%') != std::string::npos ||
      part_count() > kMostParts / 10) {
    return 0;
  }
  uint64_t taken = 0;
  RETURN_IF_ERROR(Guarded(stop, [&]() -> Status {
    ASSIGN_OR_RETURN(taken, CopyInStore(*object, {offset, offset + size}));
    return OkStatus();
  }));
  return taken;
}

// No part but the last may be small, so a new header goes up along with the start of the body.
StatusOr<uint64_t> S3Sink::CopyInStore(const RangedSource& from, Range range) {
  const size_t had = gathered_.size();
  const uint64_t lead = had == 0 ? 0 : kSmallestPart - std::min<uint64_t>(had, kSmallestPart);
  if (range.size() <= lead + kSmallestPart) return 0;
  // In an upload of its own, since a store that cannot copy keeps an empty part, and may refuse to
  // have it replaced.
  if (sources_.empty()) {
    store_copies_ =
        Multipart(object_)
            .Copy(1, from.home().name, from.remote().etag(), {range.begin, range.begin + 1})
            .ok();
    if (!store_copies_) return 0;
  }
  gathered_.resize(had + lead);
  RETURN_IF_ERROR(InContext(
      from.remote().Fetch(range.begin, MutableByteView(gathered_).subspan(had), upload_.stop()),
      "its source"));
  if (had > 0) RETURN_IF_ERROR(SendGathered());

  const uint64_t rest = range.size() - lead;
  const uint64_t part_size = std::clamp<uint64_t>(rest / 4000, 256 * kMiB, 4 * kGiB);
  const uint64_t count = (rest + part_size - 1) / part_size;
  for (uint64_t i = 0, begin = range.begin + lead; i < count; ++i) {
    const Range part{begin, begin + (range.end - begin) / (count - i)};
    begin = part.end;
    const auto copy = [this, name = from.home().name, etag = from.remote().etag(),
                       part](size_t number) { return upload_.Copy(number, name, etag, part); };
    RETURN_IF_ERROR(StartPart(part.size(), 0, copy));
  }
  sources_.emplace(from.home().name.Url(), from.remote().etag());
  return range.size();
}

// Some stores ignore the condition on a copy.
Status S3Sink::CheckSourcesUnchanged() const {
  for (const auto& [url, etag] : sources_) {
    ASSIGN_OR_RETURN(const ObjectName name, ObjectName::Parse(url));
    const auto found = S3Object{object_.client, name}.Send({.method = "HEAD"}, upload_.stop());
    RETURN_IF_ERROR(
        InContext(found.ok() && found->Header("etag") != etag ? ChangedMeanwhile() : found.status(),
                  Quoted(url)));
  }
  return OkStatus();
}

StatusOr<WriteCondition> S3Sink::CheckTarget() const {
  if (may_replace_) return WriteCondition();
  return object_.CheckVacant(upload_.stop());
}

Status S3Sink::Sync(std::stop_token stop) {
  return Guarded(stop, [&]() -> Status {
    RETURN_IF_ERROR(FinishParts());
    return CheckTarget().status();
  });
}

// Even a short object goes up as a part, which shows that it may be written.
Status S3Sink::Settle(std::stop_token stop) {
  RETURN_IF_ERROR(Guarded(stop, [&] { return gathered_.empty() ? OkStatus() : SendGathered(); }));
  return Sync(stop);
}

Status S3Sink::Commit(std::stop_token stop) {
  return Guarded(stop, [&]() -> Status {
    RETURN_IF_ERROR(FinishParts());
    RETURN_IF_ERROR(CheckSourcesUnchanged());
    ASSIGN_OR_RETURN(const WriteCondition condition, CheckTarget());
    return etags_.empty() ? upload_.PutWhole(gathered_, condition)
                          : upload_.Complete(etags_, sent_size_, condition);
  });
}

}  // namespace histone::client::objects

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
        gathered_.reserve(part_size());
        RETURN_IF_ERROR(GatherTail());
        const ByteView fits = piece.first(std::min(piece.size(), part_size() - gathered_.size()));
        Append(gathered_, fits);
        piece = piece.subspan(fits.size());
        if (gathered_.size() == part_size()) RETURN_IF_ERROR(SendGathered());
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

Status S3Sink::Gather(Run& run, uint64_t size) {
  const size_t had = gathered_.size();
  gathered_.resize(had + size);
  const uint64_t offset = std::exchange(run.range.begin, run.range.begin + size);
  return InContext(run.file.Fetch(offset, MutableByteView(gathered_).subspan(had), upload_.stop()),
                   "its source");
}

Status S3Sink::StartCopy(Run& run, uint64_t size) {
  const Range part{run.range.begin, run.range.begin + size};
  run.range.begin = part.end;
  return StartPart(size, 0, [this, name = run.name, etag = run.file.etag(), part](size_t number) {
    return upload_.Copy(number, name, etag, part);
  });
}

Status S3Sink::GatherTail() {
  std::optional<Run> tail = std::exchange(tail_, std::nullopt);
  return tail ? Gather(*tail, tail->range.size()) : OkStatus();
}

Status S3Sink::AwaitOldest() {
  StatusOr<std::string> etag = sending_.front().etag.get();
  sending_.pop_front();
  ASSIGN_OR_RETURN(etags_.emplace_back(), std::move(etag));
  return OkStatus();
}

Status S3Sink::FinishParts() {
  if (std::optional<Run> tail = std::exchange(tail_, std::nullopt))
    RETURN_IF_ERROR(StartCopy(*tail, tail->range.size()));
  if (part_count() > 0 && !gathered_.empty()) RETURN_IF_ERROR(SendGathered());
  while (!sending_.empty()) RETURN_IF_ERROR(AwaitOldest());
  return OkStatus();
}

StatusOr<uint64_t> S3Sink::TakeFrom(Source& from, uint64_t offset, uint64_t size,
                                    std::stop_token stop) {
  const auto* const object = dynamic_cast<const RangedSource*>(&from);
  // Ceph 16 crashes on a copy from a key with a percent sign.
  if (object == nullptr || object->home().client != object_.client || !store_copies_ ||
      object->remote().etag().empty() || object->home().name.key.find('%') != std::string::npos) {
    return 0;
  }
  uint64_t taken = 0;
  RETURN_IF_ERROR(Guarded(stop, [&]() -> Status {
    ASSIGN_OR_RETURN(taken, CopyInStore(*object, {offset, offset + size}));
    return OkStatus();
  }));
  return taken;
}

// Parts are of one size, so a new header goes up along with the start of the body.
StatusOr<uint64_t> S3Sink::CopyInStore(const RangedSource& from, Range range) {
  RETURN_IF_ERROR(GatherTail());
  const uint64_t had = gathered_.size();
  uint64_t expected = expected_size_;
  uint64_t least = least_part_;
  if (part_count() == 0) {
    // Larger parts mean fewer requests, but more bytes through the client for the first one.
    least = std::max(had, std::clamp<uint64_t>(range.size() / 64, kSmallestPart, 64 * kMiB));
    expected = std::max(expected, had + range.size());
  }
  const uint64_t size = PartSizeAt(sent_size_, expected, least);
  const uint64_t lead = had == 0 ? 0 : size - had;
  if (range.size() < lead + size) return 0;
  // In an upload of its own, since a store that cannot copy keeps an empty part, and may refuse to
  // have it replaced.
  if (sources_.empty()) {
    store_copies_ =
        Multipart(object_)
            .Copy(1, from.home().name, from.remote().etag(), {range.begin, range.begin + 1})
            .ok();
    if (!store_copies_) return 0;
  }
  expected_size_ = expected;
  least_part_ = least;
  Run run{from.home().name, from.remote(), range};
  RETURN_IF_ERROR(Gather(run, lead));
  if (had > 0) RETURN_IF_ERROR(SendGathered());
  while (run.range.size() >= part_size()) RETURN_IF_ERROR(StartCopy(run, part_size()));
  if (run.range.size() > 0) tail_ = std::move(run);
  sources_.emplace(from.home().name.Url(), from.remote().etag());
  return range.size();
}

// Some stores ignore the condition on a copy.
Status S3Sink::CheckSourcesUnchanged() const {
  for (const auto& [url, etag] : sources_) {
    ASSIGN_OR_RETURN(const ObjectName name, ObjectName::Parse(url));
    const auto found = S3Object{object_.client, name, object_.has_progress}.Send({.method = "HEAD"},
                                                                                 upload_.stop());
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

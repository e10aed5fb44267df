#include "client/calls/stripe_merger.h"

#include <algorithm>
#include <vector>

#include "client/io/descriptor.h"
#include "client/transport/transport.h"
#include "proto/stripes.h"

namespace histone::client {

void StripeMerger::Open(uint32_t part_count) {
  const std::lock_guard lock(mutex_);
  part_count_ = part_count;
  turn_passed_.notify_all();
}

Status StripeMerger::AwaitTurn(uint32_t part, const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  const auto is_due = [&] {
    return ended_ || (part_count_ > 0 && size_ / wire::kStripeSize % part_count_ == part);
  };
  if (!turn_passed_.wait(lock, stop, is_due)) return Stopped();
  return ended_ ? BadReply("has content beyond the end that another part gave") : OkStatus();
}

Status StripeMerger::Write(uint32_t part, std::span<const ByteView> pieces,
                           const std::stop_token& stop) {
  std::vector<ByteView> stripe;
  for (ByteView rest; !rest.empty() || !pieces.empty(); stripe.clear()) {
    RETURN_IF_ERROR(AwaitTurn(part, stop));
    const uint64_t room = wire::kStripeSize - size_ % wire::kStripeSize;
    uint64_t taken = 0;
    while (taken < room && (!rest.empty() || !pieces.empty())) {
      if (rest.empty()) rest = std::exchange(pieces, pieces.subspan(1)).front();
      const size_t count = std::min<uint64_t>(rest.size(), room - taken);
      stripe.push_back(std::exchange(rest, rest.subspan(count)).first(count));
      taken += count;
    }
    while (!pieces.empty() && pieces.front().empty()) pieces = pieces.subspan(1);
    RETURN_IF_ERROR(out_.Write(stripe, stop));
    operation_.Advance(taken);
    const std::lock_guard lock(mutex_);
    size_ += taken;
    if (taken == room) turn_passed_.notify_all();
  }
  return OkStatus();
}

Status StripeMerger::End(uint32_t part, const std::stop_token& stop) {
  const Status turn = AwaitTurn(part, stop);
  const std::lock_guard lock(mutex_);
  if (ended_) return OkStatus();
  RETURN_IF_ERROR(turn);
  ended_ = true;
  turn_passed_.notify_all();
  return OkStatus();
}

}  // namespace histone::client

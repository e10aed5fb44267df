#include "client/calls/plan_reader.h"

#include <algorithm>

#include "client/io/descriptor.h"
#include "client/transport/transport.h"

namespace histone::client {

StatusOr<Range> PlanReader::Checked(const v1::ByteRange& body_range) const {
  const uint64_t body_size = body_.remaining().value_or(0);
  const Range range{body_range.begin(), body_range.has_end() ? body_range.end() : body_size};
  if (range.begin > range.end || range.end > body_size) {
    return BadReply("asks for bytes outside the body");
  }
  return range;
}

Status PlanReader::Add(const v1::ReadPlan& plan, absl::FunctionRef<void(const Ranges&)> announce) {
  Ranges ranges;
  for (const v1::ByteRange& body_range : plan.body_ranges()) {
    ASSIGN_OR_RETURN(const Range range, Checked(body_range));
    if (range.size() > 0) ranges.push_back(range);
  }
  const std::lock_guard lock(mutex_);
  if (plans_ == Plans::kAnnounced) {
    if (!more_follow_ || !arrived_.empty()) return BadReply("has a plan too many");
    more_follow_ = plan.more_follow();
  }
  announce(ranges);
  if (!ranges.empty()) arrived_.push_back(std::move(ranges));
  plan_arrived_.notify_one();
  return OkStatus();
}

StatusOr<size_t> PlanReader::Produce(MutableByteView buffer, const std::stop_token& stop) {
  if (due_.empty()) {
    std::unique_lock lock(mutex_);
    if (!plan_arrived_.wait(lock, stop, [this] { return !arrived_.empty() || !more_follow_; })) {
      return Stopped();
    }
    if (arrived_.empty()) return 0;
    due_.assign(arrived_.front().begin(), arrived_.front().end());
    arrived_.pop_front();
  }
  size_t filled = 0;
  while (filled < buffer.size() && !due_.empty()) {
    Range& range = due_.front();
    const size_t count = std::min<uint64_t>(range.size(), buffer.size() - filled);
    RETURN_IF_ERROR(body_.ReadAt(range.begin, buffer.subspan(filled, count), stop));
    filled += count;
    range.begin += count;
    if (range.size() == 0) due_.pop_front();
  }
  return filled;
}

}  // namespace histone::client

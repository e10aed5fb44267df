#ifndef HISTONE_CLIENT_CALLS_BATCHES_H_
#define HISTONE_CLIENT_CALLS_BATCHES_H_

#include <functional>
#include <span>
#include <utility>
#include <vector>

#include "base/bytes.h"
#include "base/error.h"
#include "base/text.h"
#include "client/transport/transport.h"

// The methods that take many items and answer for each, in as many calls as the server's limits
// require. The calls are made one at a time and in the items' order.
namespace histone::client {

// gRPC refuses an oversized message itself, and gives no reason's name.
inline bool IsTooMuch(const Status& status) {
  return HasReason(status, Reason::kLimitExceeded) ||
         (absl::IsResourceExhausted(status) && ReasonName(status).empty());
}

// An id's size in a request. One that is not UTF-8 would make the whole request undecodable.
inline StatusOr<size_t> MeasureId(std::string_view id) {
  if (IsUtf8(id)) return id.size();
  return Error(Reason::kInvalidArgument, "the id {} is not UTF-8; convert it", Quoted(id));
}

template <typename Outcome>
class Batches {
 public:
  using Outcomes = std::vector<StatusOr<Outcome>>;
  using Indices = std::span<const size_t>;
  // Makes one call for the items with these indices.
  using CallFor = std::function<StatusOr<Outcomes>(Indices)>;

  // `measure` gives about how many bytes an item takes, or why it cannot be sent.
  static StatusOr<Outcomes> Run(size_t count,
                                const std::function<StatusOr<size_t>(size_t)>& measure,
                                CallFor call) {
    Batches batches(count, std::move(call));
    std::vector<size_t> batch;
    size_t bytes = 0;
    for (size_t index = 0; index < count; ++index) {
      const StatusOr<size_t> size = measure(index);
      if (!size.ok()) {
        batches.outcomes_[index] = size.status();
        continue;
      }
      if (batch.size() == kItemsPerCall || (!batch.empty() && bytes + *size > kBytesPerCall)) {
        RETURN_IF_ERROR(batches.Send(batch));
        batch.clear();
        bytes = 0;
      }
      batch.push_back(index);
      bytes += *size;
    }
    // With no items, one call still checks the options.
    RETURN_IF_ERROR(batches.Send(batch));
    return std::move(batches.outcomes_);
  }

 private:
  // Within the server's default limits, with room for a reply that is larger than its request.
  static constexpr size_t kItemsPerCall = 8192;
  static constexpr size_t kBytesPerCall = 4 * kMiB;

  Batches(size_t count, CallFor call) : outcomes_(count), call_(std::move(call)) {}

  // The server's limits may be lower than the defaults, so what is too much is sent in halves.
  Status Send(Indices batch) {
    StatusOr<Outcomes> answers = call_(batch);
    if (IsTooMuch(answers.status()) && !batch.empty()) {
      if (batch.size() > 1) return SendHalves(batch);
      outcomes_[batch.front()] = answers.status();
      return OkStatus();
    }
    RETURN_IF_ERROR(answers.status());
    if (answers->size() != batch.size()) return BadReply("lacks one result for each item");
    for (size_t at = 0; at < batch.size();) {
      // The call may have used up its allowance by the time that these items' turn came.
      size_t end = at;
      while (batch.size() > 1 && end < batch.size() && IsTooMuch((*answers)[end].status())) ++end;
      if (end == at) {
        outcomes_[batch[at]] = std::move((*answers)[at]);
        ++at;
        continue;
      }
      const Indices again = batch.subspan(at, end - at);
      RETURN_IF_ERROR(again.size() < batch.size() ? Send(again) : SendHalves(again));
      at = end;
    }
    return OkStatus();
  }

  Status SendHalves(Indices batch) {
    RETURN_IF_ERROR(Send(batch.first(batch.size() / 2)));
    return Send(batch.subspan(batch.size() / 2));
  }

  Outcomes outcomes_;
  const CallFor call_;
};

}  // namespace histone::client

#endif  // HISTONE_CLIENT_CALLS_BATCHES_H_

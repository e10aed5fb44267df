#include "client/calls/read_in_parts.h"

#include <algorithm>
#include <map>
#include <thread>
#include <vector>

#include "base/parallel.h"
#include "client/calls/registered_body.h"
#include "client/calls/stripe_merger.h"
#include "client/calls/transfer.h"
#include "client/transport/retry.h"
#include "formats/crypt4gh/body_check.h"

namespace histone::client {
namespace {

constexpr std::string_view kMethod = "FileService/Decrypt";
constexpr uint32_t kMostConnections = 16;

bool OpenedTheSame(const v1::FileInfo& a, const v1::FileInfo& b) {
  return std::ranges::equal(a.fingerprints(), b.fingerprints()) &&
         a.has_edit_list() == b.has_edit_list() &&
         std::ranges::equal(a.edit_list().lengths(), b.edit_list().lengths());
}

// The first part runs on the caller's thread, and starts the others once the server has agreed.
class PartedRead {
 public:
  PartedRead(Operation& operation, const SourceCursor& body, const v1::DecryptOptions& options,
             Sink& content)
      : operation_(operation),
        body_(body),
        options_(options),
        order_(body.remaining().value_or(0)),
        merger_(operation, content),
        on_stop_(operation.stop(), [this] { over_.request_stop(); }) {}

  StatusOr<v1::DecryptSummary> Run(uint32_t most) {
    const std::optional<uint64_t> total =
        options_.ranges().empty() ? body_.remaining() : std::nullopt;
    operation_.StartProgress(total);
    v1::ReadPart first;
    first.set_count(most);
    RunPart(first);
    others_.clear();

    const MutexLock lock(mutex_);
    if (summaries_.size() < part_count_) RETURN_IF_ERROR(operation_.Interruption());
    RETURN_IF_ERROR(operation_.Explain(failure_));
    v1::DecryptSummary summary = summaries_[0];
    for (const auto& [index, other] : summaries_) {
      if (OpenedTheSame(summary.info(), other.info())) continue;
      return Error(Reason::kSeveralKeysMatch,
                   "the stored keys changed as the read began, and its parts opened the file "
                   "differently; discard the output, and name a key or try again");
    }
    if (merger_.size() != total_size_.value_or(summary.content_size())) {
      return BadReply("has another length than it said");
    }
    // No call has seen all of the body.
    const formats::BodyRecord record = RecordOf(FromProto(summary.info()));
    if (const std::optional<Bytes> order = order_.Finish();
        order && record.kind == formats::BodyRecord::Kind::kOrder) {
      RETURN_IF_ERROR(formats::crypt4gh::CheckBodyDigest(record, *order));
    }
    summary.set_content_size(merger_.size());
    if (total) operation_.Advance(*total - std::min(*total, merger_.size()));
    return summary;
  }

  // Both after Run().
  bool lacked_a_part() const { return lacked_a_part_; }
  bool has_written() const { return merger_.size() > 0; }

 private:
  void RunPart(const v1::ReadPart& part) {
    size_t plan_count = 0;
    StatusOr<v1::DecryptSummary> summary = Call(part, plan_count);
    if (summary.ok()) {
      if (Status end = merger_.End(part.index(), over_.get_token()); !end.ok()) summary = end;
    } else if (plan_count > 0) {
      merger_.AwaitTurn(part.index(), over_.get_token()).IgnoreError();
    }
    const MutexLock lock(mutex_);
    if (summary.ok()) {
      summaries_[part.index()] = *std::move(summary);
    } else if (over_.request_stop()) {
      failure_ = summary.status();
      lacked_a_part_ = plan_count == 0 && part.index() > 0;
    }
  }

  StatusOr<v1::DecryptSummary> Call(const v1::ReadPart& part, size_t& plan_count) {
    std::shared_ptr<const Connection> connection;
    if (part.index() > 0) {
      ASSIGN_OR_RETURN(connection, ConnectAgain(operation_));
    }
    Operation call(operation_.ForSideCall(over_.get_token(), std::move(connection)));
    SourceCursor body(call, body_);
    body.Watch(std::bind_front(&formats::crypt4gh::OrderDigest::Note, &order_));
    Upload upload(call, body);
    upload.FollowPlans([&](const v1::ReadPlan& plan, const Ranges& ranges) -> Status {
      if (plan_count == 0) RETURN_IF_ERROR(Begin(part, plan));
      Announce(plan_count++, ranges);
      return OkStatus();
    });
    CallingSink sink(std::bind_front(&StripeMerger::Write, &merger_, part.index()));
    v1::DecryptRequest request;
    *request.mutable_options() = options_;
    *request.mutable_options()->mutable_part() = part;
    ASSIGN_OR_RETURN(const auto last,
                     Transfer<v1::DecryptResponse>(call, kMethod, request, upload, sink));
    if (plan_count == 0) return BadReply("has no plan");
    return last.summary();
  }

  // A server that is busy, or knows no parts, leaves `plan.part` out.
  Status Begin(const v1::ReadPart& asked, const v1::ReadPlan& plan) {
    v1::ReadPart given = plan.part();
    if (asked.index() > 0) {
      return given.index() == asked.index() && given.count() == asked.count() &&
                     given.total_size() == asked.total_size()
                 ? OkStatus()
                 : BadReply("is not for the part that was asked for");
    }
    if (given.index() != 0 || given.count() > asked.count()) return BadReply("has too many parts");
    part_count_ = std::max(given.count(), 1U);
    if (plan.has_part()) total_size_ = given.total_size();
    for (uint32_t index = 1; index < part_count_; ++index) {
      given.set_index(index);
      others_.emplace_back([this, given] { RunPart(given); });
    }
    return OkStatus();
  }

  // The source hears of a round of plans once it has all come, and so in the order of the body.
  // With the first round every part has started, and the output can begin.
  void Announce(size_t number, const Ranges& ranges) {
    const MutexLock lock(mutex_);
    Round& round = rounds_[number];
    round.ranges.insert(round.ranges.end(), ranges.begin(), ranges.end());
    if (++round.plan_count < part_count_) return;
    body_.WillRead(Normalize(std::move(round.ranges)).value_or(Ranges()));
    rounds_.erase(number);
    if (number == 0) merger_.Open(part_count_);
  }

  struct Round {
    uint32_t plan_count = 0;
    Ranges ranges;
  };

  Operation& operation_;
  const SourceCursor& body_;
  const v1::DecryptOptions& options_;
  formats::crypt4gh::OrderDigest order_;
  StripeMerger merger_;
  std::stop_source over_;
  const std::stop_callback<std::function<void()>> on_stop_;
  // Both are set before the others start.
  std::optional<uint64_t> total_size_;
  uint32_t part_count_ = 1;

  Mutex mutex_;
  std::map<size_t, Round> rounds_ ABSL_GUARDED_BY(mutex_);
  std::map<uint32_t, v1::DecryptSummary> summaries_ ABSL_GUARDED_BY(mutex_);
  Status failure_ ABSL_GUARDED_BY(mutex_);
  // Set only by the first to fail.
  bool lacked_a_part_ = false;
  std::vector<std::jthread> others_;
};

uint64_t WantedSize(uint64_t input_size, const std::vector<ByteRange>& ranges) {
  uint64_t size = ranges.empty() ? input_size : 0;
  for (const ByteRange& range : ranges) {
    const uint64_t end = std::min(range.end.value_or(kNoEnd), input_size);
    size = SaturatingAdd(size, end - std::min(range.begin, end));
  }
  return size;
}

}  // namespace

uint32_t ConnectionsFor(const Operation& operation, const SourceCursor& data,
                        const DecryptOptions& options) {
  if (options.connections != kAutomaticConnections) {
    return std::min(options.connections, kMostConnections);
  }
  // For less, the handshakes cost more than they gain.
  constexpr uint64_t kLeastSize = 32 * kMiB;
  if (operation.options().address.starts_with("unix:") ||
      WantedSize(data.remaining().value_or(0), options.ranges) < kLeastSize) {
    return 1;
  }
  return static_cast<uint32_t>(std::clamp<size_t>(AvailableCores() + 1, 2, 4));
}

StatusOr<v1::DecryptSummary> ReadInParts(Operation& operation, const SourceCursor& body,
                                         const v1::DecryptOptions& options, uint32_t count,
                                         Sink& content) {
  PartedRead read(operation, body, options, content);
  StatusOr<v1::DecryptSummary> summary = read.Run(count);
  if (!read.lacked_a_part()) return summary;
  // The server may take a moment to free what the abandoned parts held.
  RETURN_IF_ERROR(WithRetries(operation, kMethod, [&] {
    PartedRead alone(operation, body, options, content);
    summary = alone.Run(1);
    return alone.has_written() ? OkStatus() : summary.status();
  }));
  return summary;
}

}  // namespace histone::client

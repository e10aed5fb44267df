#include "service/operations/files/header_batch.h"

#include <algorithm>
#include <chrono>
#include <future>
#include <thread>
#include <vector>

#include "absl/cleanup/cleanup.h"
#include "base/parallel.h"
#include "formats/registry.h"

namespace histone::service {

namespace {

// A batch may cost as much as this many headers that are each at the limit.
constexpr uint64_t kHardHeadersPerBatch = 10;

uint64_t WorkLimit(const Limits& limits) {
  return kHardHeadersPerBatch * limits.files.max_key_agreements;
}

bool IsReady(const std::future<Status>& result) {
  return result.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
}

}  // namespace

Status HeaderBatch::Run(int count, int items_per_part, const Exchange& exchange,
                        absl::FunctionRef<Context(int part)> context_of,
                        absl::FunctionRef<Status(int part)> take) {
  std::vector<std::promise<Status>> runs((count + kItemsPerRun - 1) / kItemsPerRun);
  std::vector<std::future<Status>> faults;
  faults.reserve(runs.size());
  for (std::promise<Status>& run : runs) faults.push_back(run.get_future());
  std::atomic<size_t> next = 0;
  const auto do_next_run = [&] {
    const size_t run = next++;
    if (run >= runs.size()) return false;
    const int first = static_cast<int>(run) * kItemsPerRun;
    runs[run].set_value(RunSome(context_of(first / items_per_part), first,
                                std::min(first + kItemsPerRun, count), exchange.CheckAlive()));
    return true;
  };
  // Only this thread can take the parts, so it keeps a core, and helps when none is done.
  std::vector<std::jthread> helpers;
  for (size_t i = 1; i < std::min(runs.size(), AvailableCores()); ++i) {
    helpers.emplace_back([&] {
      while (do_next_run()) {
      }
    });
  }
  const absl::Cleanup start_no_more = [&] { next = runs.size(); };
  for (int part = 0, first = 0; part == 0 || first < count; ++part) {
    for (; first < std::min(count, (part + 1) * items_per_part); first += kItemsPerRun) {
      std::future<Status>& fault = faults[first / kItemsPerRun];
      while (!IsReady(fault) && do_next_run()) {
      }
      RETURN_IF_ERROR(fault.get());
    }
    RETURN_IF_ERROR(take(part));
  }
  return OkStatus();
}

Status HeaderBatch::Run(int count, const Exchange& exchange) {
  return Run(
      count, count + 1, exchange, [this](int) { return context_; }, [](int) { return OkStatus(); });
}

Status HeaderBatch::RunSome(const Context& part, int first, int end, const Status& alive) {
  Shared shared{.context = part, .finder = std::make_shared<FileFinder>(context_.state)};
  if (alive.ok()) RETURN_IF_ERROR(Prepare(first, end, *shared.finder));
  std::vector<Item> items(end - first);
  std::vector<Status> statuses(items.size(), alive);
  std::vector<std::string> fingerprints;
  for (size_t i = 0; i < items.size(); ++i) {
    Item& item = items[i];
    item.index = first + static_cast<int>(i);
    item.shared = &shared;
    item.audit.event = context_.audit.event;
    if (statuses[i].ok()) statuses[i] = CheckLimits(item.index);
    if (statuses[i].ok()) statuses[i] = Open(item);
    if (item.match && !item.match->fingerprints().empty()) {
      fingerprints.push_back(item.match->fingerprints().front());
    }
  }
  RETURN_IF_ERROR(shared.finder->LoadFingerprints(fingerprints));
  for (size_t i = 0; i < items.size(); ++i) {
    if (statuses[i].ok()) statuses[i] = CheckLimits(items[i].index);
    std::optional<Match>& match = items[i].match;
    if (statuses[i].ok() && match) statuses[i] = Finish(items[i], *std::move(match));
    if (IsStoreFault(statuses[i])) return statuses[i];
    Hold(items[i].audit.event.ByteSizeLong() + statuses[i].message().size());
    Conclude(items[i], statuses[i]);
    match.reset();
  }
  return OkStatus();
}

Status HeaderBatch::CheckLimits(int index) {
  // One item always goes on, so that sending the rest again gets somewhere.
  if (index == 0 || (room_ >= 0 && work_ <= WorkLimit(context_.limits))) return OkStatus();
  int first = first_put_off_;
  while (index < first && !first_put_off_.compare_exchange_weak(first, index)) {
  }
  return CheckNotPutOff(index);
}

Status HeaderBatch::CheckNotPutOff(int index) const {
  if (index < first_put_off_) return OkStatus();
  if (room_ < 0) {
    return LimitExceeded("the batch's reply (send this header again)", "max_message_size",
                         context_.limits.max_message_size);
  }
  return LimitExceeded("the batch's work (name the key, or send this header again)",
                       fmt::format("{} x max_key_agreements", kHardHeadersPerBatch),
                       WorkLimit(context_.limits));
}

Status HeaderBatch::OpenWith(Item& item, const v1::OpenOptions& open, ByteView header,
                             std::string_view preferred_key) {
  ASSIGN_OR_RETURN(FileRequest request, FileRequest::Create(item.shared->context.For(item.audit),
                                                            open, purpose_, item.shared->finder));
  request.Prefer(preferred_key);
  request.ShareAgreements(item.shared->agreements);
  uint64_t cost = 0;
  StatusOr<Match> match = Match::Find(std::move(request), header, &cost);
  Spend(cost);
  RETURN_IF_ERROR(match.status());
  item.match.emplace(*std::move(match));
  return OkStatus();
}

Status CheckOpensTheSame(const formats::OpenedHeader& old_header, ByteView new_header,
                         const formats::ReaderKeys& reader_keys, const formats::Limits& limits,
                         formats::AgreementCache* agreements) {
  for (const auto& key : reader_keys.held) {
    formats::OneKey only(*key);
    const auto reopened =
        formats::OpenHeader(new_header, only, {.limits = limits, .agreements = agreements});
    if (!reopened.ok() || !old_header.OpensTheSameAs(**reopened)) {
      return Error(Reason::kInternal, "the new header does not open to the same contents");
    }
  }
  return OkStatus();
}

}  // namespace histone::service

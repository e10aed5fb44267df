#include "storage/postgres/pool.h"

#include <utility>

namespace histone::storage::postgres {

StatusOr<std::unique_ptr<Link>> Pool::Enter() {
  const auto deadline = std::chrono::steady_clock::now() + timeout_;
  MutexLock lock(mutex_);
  while (free_places_ == 0) {
    if (!lock.WaitUntil(place_freed_, deadline) && free_places_ == 0) {
      return Unavailable("all of --database-pool-size stayed busy for " + FormatDuration(timeout_));
    }
  }
  --free_places_;
  std::unique_ptr<Link> link;
  if (!idle_.empty()) {
    link = std::move(idle_.back());
    idle_.pop_back();
  }
  return link;
}

void Pool::Leave(std::unique_ptr<Link> link) {
  if (link && link->state() != Link::State::kUsable) {
    // Whatever cut this one off has probably done so to the others, each of which would cost a
    // call the whole timeout.
    if (link->state() == Link::State::kSilent) CloseIdle();
    link.reset();
  }
  const MutexLock lock(mutex_);
  if (link) idle_.push_back(std::move(link));
  ++free_places_;
  place_freed_.notify_one();
}

void Pool::CloseIdle() {
  std::vector<std::unique_ptr<Link>> closing;
  const MutexLock lock(mutex_);
  closing.swap(idle_);
}

Lease::~Lease() {
  if (has_place_) pool_.Leave(std::move(link_));
}

Status Lease::Query(std::string_view sql, std::span<const Value> parameters, RowHandler each) {
  if (link_) return link_->RunOrPost(sql, parameters, each);
  RETURN_IF_ERROR(failure_);
  Status status = Start(sql, parameters, each);
  if (!link_) failure_ = status;
  return status;
}

Status Lease::Finish(std::string_view commit_or_rollback) {
  return link_ ? link_->Finish(commit_or_rollback) : failure_;
}

Status Lease::Start(std::string_view sql, std::span<const Value> parameters, RowHandler each) {
  bool gave_rows = false;
  const auto run = [&]() -> Status {
    if (opening_ != nullptr) {
      RETURN_IF_ERROR(link_->Begin(opening_->begin));
      RETURN_IF_ERROR(link_->Queue(opening_->first));
    }
    return link_->Run(sql, parameters, [&](const Row& row) {
      gave_rows = true;
      return each(row);
    });
  };
  ASSIGN_OR_RETURN(link_, pool_.Enter());
  has_place_ = true;
  if (link_) {
    Status status = run();
    if (gave_rows || link_->state() != Link::State::kClosedByPeer) return status;
    link_.reset();
  }
  ASSIGN_OR_RETURN(link_, pool_.dialer_.Dial());
  return run();
}

}  // namespace histone::storage::postgres

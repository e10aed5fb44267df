#ifndef HISTONE_BASE_IN_ORDER_H_
#define HISTONE_BASE_IN_ORDER_H_

#include <deque>
#include <functional>
#include <future>
#include <thread>
#include <utility>
#include <vector>

#include "base/error.h"
#include "base/queue.h"

namespace histone {

// Does jobs on several threads, and hands their results over in the order of the jobs. Only one
// thread may use it. Jobs that have not begun when it is destroyed are dropped.
template <typename Result>
class InOrder {
 public:
  // `take` is called within Add() and Finish(), which return its error.
  InOrder(size_t threads, std::function<Status(Result)> take) : take_(std::move(take)) {
    while (workers_.size() < threads) {
      workers_.emplace_back([this](const std::stop_token& stop) {
        for (auto job = jobs_.Pop(); job && !stop.stop_requested(); job = jobs_.Pop()) (*job)();
      });
    }
  }
  InOrder(const InOrder&) = delete;
  InOrder& operator=(const InOrder&) = delete;
  ~InOrder() {
    for (std::jthread& worker : workers_) worker.request_stop();
    jobs_.Close();
  }

  Status Add(std::function<Result()> work) {
    std::packaged_task<Result()> job(std::move(work));
    results_.push_back(job.get_future());
    jobs_.Push(std::move(job));
    return TakeUntil(kMostWaiting);
  }

  Status Finish() { return TakeUntil(0); }

 private:
  // So many quick jobs can pass a slow one.
  static constexpr size_t kMostWaiting = 512;

  Status TakeUntil(size_t left) {
    while (!results_.empty() &&
           (results_.size() > left ||
            results_.front().wait_for(std::chrono::seconds(0)) == std::future_status::ready)) {
      Result result = results_.front().get();
      results_.pop_front();
      RETURN_IF_ERROR(take_(std::move(result)));
    }
    return OkStatus();
  }

  const std::function<Status(Result)> take_;
  BoundedQueue<std::packaged_task<Result()>> jobs_{kMostWaiting + 1};
  std::deque<std::future<Result>> results_;
  std::vector<std::jthread> workers_;
};

}  // namespace histone

#endif  // HISTONE_BASE_IN_ORDER_H_

#ifndef HISTONE_BASE_GROUP_WORK_H_
#define HISTONE_BASE_GROUP_WORK_H_

#include <condition_variable>
#include <future>
#include <memory>
#include <utility>

#include "absl/functional/function_ref.h"
#include "base/mutex.h"

namespace histone {

// Work that is done once for all who ask while it was last being done. So each caller gets the
// result of a run that began after it asked, and runs never overlap. Thread-safe.
template <typename Items, typename Result>
class GroupWork {
 public:
  // `add` puts the caller's items with the group's. The first to join a group calls its own `run`
  // for all.
  Result Join(absl::FunctionRef<void(Items&)> add, absl::FunctionRef<Result(Items&)> run) {
    std::shared_ptr<Group> group;
    bool leads = false;
    {
      MutexLock lock(mutex_);
      leads = open_ == nullptr;
      if (leads) open_ = std::make_shared<Group>();
      group = open_;
      add(group->items);
      if (leads) {
        while (running_) lock.Wait(turn_);
        running_ = true;
        open_ = nullptr;
      }
    }
    if (!leads) return std::shared_future(group->result).get();
    Result result = run(group->items);
    {
      const MutexLock lock(mutex_);
      running_ = false;
      turn_.notify_one();
    }
    group->promise.set_value(result);
    return result;
  }

 private:
  struct Group {
    Items items;
    std::promise<Result> promise;
    const std::shared_future<Result> result = promise.get_future();
  };

  Mutex mutex_;
  std::condition_variable turn_;
  // The group that newcomers join, once it has a leader.
  std::shared_ptr<Group> open_ ABSL_GUARDED_BY(mutex_);
  bool running_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace histone

#endif  // HISTONE_BASE_GROUP_WORK_H_

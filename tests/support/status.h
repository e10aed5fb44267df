#ifndef HISTONE_TESTS_SUPPORT_STATUS_H_
#define HISTONE_TESTS_SUPPORT_STATUS_H_

#include <gtest/gtest.h>

#include <string_view>

#include "base/error.h"

namespace histone {

inline Status StatusOf(const Status& status) { return status; }
template <typename T>
Status StatusOf(const StatusOr<T>& result) {
  return result.status();
}

template <typename Result>
testing::AssertionResult IsOk(const Result& result) {
  if (result.ok()) return testing::AssertionSuccess();
  return testing::AssertionFailure() << StatusOf(result).ToString();
}

// Whether `result` failed for `reason`, with `words` in its message.
template <typename Result>
testing::AssertionResult Fails(const Result& result, Reason reason, std::string_view words = "") {
  const Status status = StatusOf(result);
  if (HasReason(status, reason) && MessageOf(status).find(words) != std::string_view::npos) {
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure()
         << "wanted " << NameOf(reason) << " with \"" << words << "\", got " << status.ToString();
}

}  // namespace histone

#endif  // HISTONE_TESTS_SUPPORT_STATUS_H_

#ifndef HISTONE_TESTS_ACCESS_SERIES_H_
#define HISTONE_TESTS_ACCESS_SERIES_H_

#include <string_view>
#include <vector>

#include "base/error.h"
#include "tests/access/plans.h"

namespace histone::service::search {

struct Step {
  Call call;
  Status answer;
  // Which of the party makes it.
  size_t caller = 0;
};

// One line of JSON, from which the series can be replayed.
void PrintSeries(std::string_view kind, const Party& party, const Contents& setup,
                 const std::vector<Step>& steps);

}  // namespace histone::service::search

#endif  // HISTONE_TESTS_ACCESS_SERIES_H_

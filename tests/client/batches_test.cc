#include "client/calls/batches.h"

#include <gmock/gmock.h>

#include <numeric>

#include "tests/support/status.h"

namespace histone::client {
namespace {

using testing::ElementsAre;
using Echoes = Batches<size_t>;

// Answers each item with its index, within limits like a server's.
struct LimitedServer {
  StatusOr<Echoes::Outcomes> Send(size_t count, size_t item_size = 1) {
    return Echoes::Run(
        count, [&](size_t /*index*/) { return item_size; },
        [&](Echoes::Indices batch) -> StatusOr<Echoes::Outcomes> {
          calls.push_back(batch.size());
          if (batch.size() > most_items) return Error(Reason::kLimitExceeded, "too many");
          Echoes::Outcomes outcomes;
          for (const size_t index : batch) {
            if (outcomes.size() >= most_answers) {
              outcomes.emplace_back(Error(Reason::kLimitExceeded, "send this header again"));
            } else {
              outcomes.emplace_back(done.emplace_back(index));
            }
          }
          return outcomes;
        });
  }

  size_t most_items = 10'000;
  size_t most_answers = 10'000;
  std::vector<size_t> calls;
  std::vector<size_t> done;
};

TEST(BatchesTest, BoundsEachCallInItemsAndBytes) {
  LimitedServer server;
  ASSERT_TRUE(IsOk(server.Send(16385)));
  ASSERT_TRUE(IsOk(server.Send(5, 2 * kMiB)));
  EXPECT_THAT(server.calls, ElementsAre(8192, 8192, 1, 2, 2, 1));
}

TEST(BatchesTest, ItemsTakeEffectOnceAndInOrderUnderLowLimits) {
  LimitedServer server{.most_items = 50, .most_answers = 20};
  const auto outcomes = server.Send(100);
  ASSERT_TRUE(IsOk(outcomes));
  std::vector<size_t> expected(100);
  std::iota(expected.begin(), expected.end(), 0);
  EXPECT_EQ(server.done, expected);
  for (const size_t index : expected) EXPECT_EQ((*outcomes)[index].value_or(100), index);
  EXPECT_THAT(server.calls, ElementsAre(100, 50, 30, 10, 50, 30, 10));
}

TEST(BatchesTest, AnItemThatIsTooMuchAloneFails) {
  for (LimitedServer server : {LimitedServer{.most_items = 0}, LimitedServer{.most_answers = 0}}) {
    const auto outcomes = server.Send(3);
    ASSERT_TRUE(IsOk(outcomes));
    ASSERT_EQ(outcomes->size(), 3U);
    for (const auto& outcome : *outcomes) EXPECT_TRUE(Fails(outcome, Reason::kLimitExceeded));
  }
}

}  // namespace
}  // namespace histone::client

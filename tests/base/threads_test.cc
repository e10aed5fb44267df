#include <gtest/gtest.h>

#include <atomic>
#include <thread>
#include <vector>

#include "base/parallel.h"
#include "base/queue.h"

namespace histone {
namespace {

TEST(ParallelFor, VisitsEachIndexOnce) {
  for (const size_t count : {0, 1, 1000}) {
    std::vector<std::atomic<int>> visits(count);
    ParallelFor(count, [&](size_t index) { ++visits.at(index); });
    for (const auto& times : visits) EXPECT_EQ(times, 1);
  }
}

TEST(BoundedQueue, KeepsOrderAndDrainsAfterClosing) {
  BoundedQueue<int> queue(2);
  const std::jthread producer([&] {
    for (int i = 0; i < 1000; ++i) queue.Push(i);
    queue.Close();
  });
  int next = 0;
  while (const std::optional<int> item = queue.Pop()) EXPECT_EQ(*item, next++);
  EXPECT_EQ(next, 1000);
}

TEST(BoundedQueue, ClosingReleasesAProducerThatHasNoRoom) {
  BoundedQueue<int> queue(1);
  ASSERT_TRUE(queue.Push(1));
  const std::jthread producer([&] { EXPECT_FALSE(queue.Push(2)); });
  queue.Close();
}

}  // namespace
}  // namespace histone

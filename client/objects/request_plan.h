#ifndef HISTONE_CLIENT_OBJECTS_REQUEST_PLAN_H_
#define HISTONE_CLIENT_OBJECTS_REQUEST_PLAN_H_

#include <chrono>
#include <cstddef>
#include <cstdint>

#include "base/bytes.h"

namespace histone::client::objects {

// How many requests for one file may be under way, and how much each asks for.
//
// Several short requests hide a distant store's delays, but each costs both ends CPU time. So a
// long read starts as one request, and goes on as that while it comes as fast as the cores can use
// it. With one connection allowed, every read is one request, and holds little memory.
class RequestPlan {
 public:
  // `enough_per_second` is the rate in bytes that more connections would not improve on.
  RequestPlan(size_t most_connections, uint64_t enough_per_second)
      : most_connections_(most_connections), enough_per_second_(enough_per_second) {}
  static RequestPlan ForThisMachine(size_t most_connections);

  // Before the first request.
  void Start(uint64_t first_run_size);
  // `taken` leaves out the time spent waiting for the reader.
  void NoteBlock(uint64_t size, std::chrono::duration<double> taken);

  // Whether one request goes on from block to block. Once that ends after Start(), it is for good.
  bool is_alone() const { return is_alone_ || most_connections_ == 1; }
  size_t connections() const { return is_alone_ ? 1 : most_connections_; }
  // Small blocks are still in the cache when they are read.
  uint64_t block_size() const {
    if (most_connections_ == 1) return 128 * kKiB;
    return is_alone_ ? kMiB : kLargeBlock;
  }
  // How many are fetched before they are asked for.
  size_t blocks_ahead() const { return most_connections_ * 3 / 2 + 1; }
  // In bytes, with those that are partly read.
  uint64_t most_held() const { return blocks_ahead() * kLargeBlock; }

 private:
  static constexpr uint64_t kLargeBlock = 4 * kMiB;

  size_t most_connections_;
  uint64_t enough_per_second_;
  bool is_alone_ = false;
  // How far the one request may yet fall behind.
  std::chrono::duration<double> leeway_ = std::chrono::milliseconds(25);
};

}  // namespace histone::client::objects

#endif  // HISTONE_CLIENT_OBJECTS_REQUEST_PLAN_H_

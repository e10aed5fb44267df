#ifndef HISTONE_STORAGE_POSTGRES_LINK_H_
#define HISTONE_STORAGE_POSTGRES_LINK_H_

#include <libpq-fe.h>

#include <chrono>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "base/clock.h"
#include "storage/database.h"

namespace histone::storage::postgres {

template <auto kFree>
struct Freeing {
  void operator()(auto* pointer) const { kFree(pointer); }
};
using Handle = std::unique_ptr<PGconn, Freeing<PQfinish>>;

// kStoreUnavailable, for a cause that libpq or the server may have worded.
Status Unavailable(std::string_view cause);

// One connection in pipeline mode, with its prepared statements. No wait outlasts the timeout.
// After a failure of its own it is fit only to be closed, which undoes its transaction. One thread
// at a time.
//
// A pooler may run each transaction in another session, and does not say whether it will. Behind
// one, nothing is left in a session: statements are not prepared, and settings last a transaction.
class Link {
 public:
  enum class State : uint8_t { kUsable, kStatementFailed, kClosedByPeer, kSilent };

  // Finds out whether the session is ours alone, and if so gives it our settings.
  static StatusOr<std::unique_ptr<Link>> Adopt(Handle handle, Duration timeout);

  // Queues the statement that begins a transaction, which will have our settings.
  Status Begin(std::string_view begin);
  // Queues a statement whose rows nobody wants, to travel with the next.
  Status Queue(std::string_view sql, std::span<const Value> parameters = {});
  // Sends a statement and waits for it and all before it. Rows arrive one at a time.
  Status Run(std::string_view sql, std::span<const Value> parameters = {},
             RowHandler each = IgnoreRows);
  // Like Run(), but need not wait for a statement that is known to give no rows. A later call then
  // reports its failure.
  Status RunOrPost(std::string_view sql, std::span<const Value> parameters, RowHandler each);
  // Ends a transaction. A warning fails it, since that alone tells of a commit whose wait for the
  // standby was cancelled.
  Status Finish(std::string_view commit_or_rollback);

  State state() const { return state_; }
  void set_timeout(Duration timeout) { timeout_ = timeout; }
  // Makes sure that it is not used again.
  void Retire() { Fail(State::kStatementFailed, Unavailable("connection closed")).IgnoreError(); }

 private:
  using Deadline = std::chrono::steady_clock::time_point;
  using Result = std::unique_ptr<PGresult, Freeing<PQclear>>;
  enum class Reply : uint8_t { kToPrepare, kToStatement, kToSync };
  struct Statement {
    // Empty until it is prepared.
    std::string name;
    bool gives_no_rows = false;
  };

  Link(Handle handle, Duration timeout) : handle_(std::move(handle)), timeout_(timeout) {}

  // For the session if it is ours, and otherwise for the transaction.
  Status QueueSettings();
  Status Send();
  Status Receive(Statement& last, RowHandler each);
  // Null at the end of a statement's results.
  StatusOr<Result> NextResult();
  Status AwaitSocket(int16_t events, Deadline deadline);
  Status Fail(State state, Status status);
  Status Lost();
  Status Refused(const PGresult& result);

  const Handle handle_;
  Duration timeout_;
  bool owns_session_ = false;
  std::map<std::string, Statement, std::less<>> statements_;
  size_t prepared_count_ = 0;
  std::vector<Reply> awaited_;
  std::string last_warning_;
  State state_ = State::kUsable;
  Status failure_;
};

}  // namespace histone::storage::postgres

#endif  // HISTONE_STORAGE_POSTGRES_LINK_H_

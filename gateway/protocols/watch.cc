#include "gateway/protocols/watch.h"

#include "base/clock.h"
#include "gateway/protocols/problems.h"

namespace histone::gateway {

Status CheckInUse(const client::RegisteredFile& file) {
  if (file.state != client::FileState::kActive) return Forbidden();
  if (file.check_result != client::CheckResult::kDamaged) return OkStatus();
  return Error(Reason::kBodyDamaged, "a stored body failed its last check");
}

Recheck RecheckOf(const Archive& archive, const client::RegisteredFile& file) {
  return [&archive, id = file.id]() -> Status {
    ASSIGN_OR_RETURN(const client::RegisteredFile now, client::GetFile(archive.Server(), id));
    return CheckInUse(now);
  };
}

Recheck RecheckOf(const Archive& archive, const LiveLink& link) {
  return [&archive, token = link.token, end = link.state.grant_end_time,
          of_file = RecheckOf(archive, link.state.file)]() mutable -> Status {
    // Clocks differ a little, and the server's must not be the first to pass the end.
    if (Now() + std::chrono::seconds(30) >= end) return of_file();
    ASSIGN_OR_RETURN(const client::LinkState now,
                     client::CheckLink(archive.Server(), token, /*under_way=*/true));
    end = now.grant_end_time;
    return OkStatus();
  };
}

void Watch(Response& response, Recheck recheck) {
  using Clock = std::chrono::steady_clock;
  response.read = [read = std::move(response.read), recheck = std::move(recheck),
                   checked = Clock::now()](MutableByteView buffer) mutable -> StatusOr<size_t> {
    if (Clock::now() - checked >= std::chrono::seconds(5)) {
      // A server that is away for a moment does not undo what it has decided.
      if (Status status = recheck(); !status.ok() && &ProblemOf(status) != &kBusy) return status;
      checked = Clock::now();
    }
    return read(buffer);
  };
}

}  // namespace histone::gateway

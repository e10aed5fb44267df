#include "storage/postgres/link.h"

#include <endian.h>
#include <poll.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <utility>

#include "absl/strings/ascii.h"
#include "base/text.h"

namespace histone::storage::postgres {
namespace {

using std::chrono::steady_clock;

constexpr int kBinary = 1;

class BinaryRow final : public Row {
 public:
  BinaryRow(const PGresult* result, int row) : result_(result), row_(row) {}

  // Big-endian and signed, of any width.
  int64_t Integer(int column) const override {
    const ByteView bytes = Data(column);
    uint64_t value = !bytes.empty() && bytes[0] >= 0x80 ? ~uint64_t{0} : 0;
    for (const uint8_t byte : bytes) value = value << 8 | byte;
    return static_cast<int64_t>(value);
  }

  ByteView Data(int column) const override {
    return AsBytes(std::string_view(PQgetvalue(result_, row_, column),
                                    static_cast<size_t>(PQgetlength(result_, row_, column))));
  }

 private:
  const PGresult* result_;
  int row_;
};

// Values in the arrays that libpq takes.
struct Parameters {
  explicit Parameters(std::span<const Value> values) : formats(values.size(), kBinary) {
    constexpr Oid kBytea = 17;
    constexpr Oid kBigint = 20;
    constexpr Oid kText = 25;
    integers.reserve(values.size());  // So that they never move.
    for (const Value& value : values) {
      if (const auto* text = std::get_if<std::string_view>(&value)) {
        Add(kText, text->data(), text->size());
      } else if (const auto* blob = std::get_if<ByteView>(&value)) {
        Add(kBytea, blob->data(), blob->size());
      } else {
        Add(kBigint, &integers.emplace_back(htobe64(std::get<int64_t>(value))), sizeof(uint64_t));
      }
    }
  }

  // A null pointer would mean NULL, so empty values get a pointer of their own.
  void Add(Oid type, const void* start, size_t size) {
    types.push_back(type);
    starts.push_back(size == 0 ? "" : static_cast<const char*>(start));
    sizes.push_back(static_cast<int>(size));
  }

  std::vector<uint64_t> integers;
  std::vector<Oid> types;
  std::vector<const char*> starts;
  std::vector<int> sizes;
  std::vector<int> formats;
};

std::string_view FieldOf(const PGresult& result, int field) {
  const char* text = PQresultErrorField(&result, field);
  return text == nullptr ? "" : text;
}

// Our SQL is fixed, so an error in it (class 42), a bad value (22) or a broken constraint (23)
// means that the tables were changed. XX001 and XX002 are corruption.
bool MeansDamage(std::string_view sqlstate) {
  constexpr std::string_view kMissingPrivilege = "42501";
  if (sqlstate == kMissingPrivilege) return false;
  return sqlstate.starts_with("42") || sqlstate.starts_with("22") || sqlstate.starts_with("23") ||
         sqlstate == "XX001" || sqlstate == "XX002";
}

}  // namespace

Status Unavailable(std::string_view cause) {
  std::string line(cause);
  absl::RemoveExtraAsciiWhitespace(&line);
  for (char& letter : line) letter = letter == '\n' || letter == '\t' ? ' ' : letter;
  return Error(Reason::kStoreUnavailable,
               "the database cannot be used ({}); check PostgreSQL and the --database settings, "
               "then try again",
               Printable(line));
}

StatusOr<std::unique_ptr<Link>> Link::Adopt(Handle handle, Duration timeout) {
  if (PQsetnonblocking(handle.get(), 1) != 0 || PQenterPipelineMode(handle.get()) != 1) {
    return Unavailable(PQerrorMessage(handle.get()));
  }
  std::unique_ptr<Link> link(new Link(std::move(handle), timeout));
  const auto note = [](void* owner, const PGresult* notice) {
    if (FieldOf(*notice, PG_DIAG_SEVERITY_NONLOCALIZED) != "WARNING") return;
    static_cast<Link*>(owner)->last_warning_ = FieldOf(*notice, PG_DIAG_MESSAGE_PRIMARY);
  };
  PQsetNoticeReceiver(link->handle_.get(), note, link.get());

  // A pooler greets its client before it has chosen a session, so with a process id of its own
  // making.
  RETURN_IF_ERROR(link->Run("SELECT pg_backend_pid()", {}, [&](const Row& row) {
    link->owns_session_ = row.Integer(0) == PQbackendPID(link->handle_.get());
    return OkStatus();
  }));
  if (!link->owns_session_) return link;
  // Settings that are made inside a transaction would be undone with it.
  RETURN_IF_ERROR(link->QueueSettings());
  RETURN_IF_ERROR(link->Run("SELECT 1"));
  return link;
}

Status Link::Begin(std::string_view begin) {
  RETURN_IF_ERROR(Queue(begin));
  return owns_session_ ? OkStatus() : QueueSettings();
}

// The server's own timeouts free the write lock of a replica that has frozen or been cut off.
// Without sequential scans, a plan made while a table was empty stays good as the table fills.
Status Link::QueueSettings() {
  const std::string milliseconds =
      std::to_string(std::chrono::ceil<std::chrono::milliseconds>(timeout_).count());
  return Queue(
      R"(SELECT count(set_config(name, value, $2 = 0)) FROM (VALUES
           ('statement_timeout', $1),
           ('lock_timeout', $1),
           ('idle_in_transaction_session_timeout', $1),
           ('tcp_user_timeout', $1),
           ('tcp_keepalives_idle', '10'),
           ('tcp_keepalives_interval', '5'),
           ('tcp_keepalives_count', '3'),
           ('enable_seqscan', 'off'),
           ('client_min_messages', 'warning'),
           ('jit', 'off'),
           ('synchronous_commit', CASE current_setting('synchronous_commit')
             WHEN 'remote_apply' THEN 'remote_apply' ELSE 'on' END)) AS settings (name, value))",
      std::array{Value(milliseconds), Value(int64_t{owns_session_ ? 1 : 0})});
}

Status Link::Queue(std::string_view sql, std::span<const Value> parameters) {
  RETURN_IF_ERROR(failure_);
  const Parameters bound(parameters);
  const int count = static_cast<int>(parameters.size());
  auto known = statements_.find(sql);
  if (known == statements_.end()) known = statements_.emplace(sql, Statement{}).first;
  const char* text = known->first.c_str();
  std::string& name = known->second.name;
  if (owns_session_ && name.empty()) {
    name = fmt::format("s{}", prepared_count_++);
    if (PQsendPrepare(handle_.get(), name.c_str(), text, count, bound.types.data()) != 1) {
      return Lost();
    }
    awaited_.push_back(Reply::kToPrepare);
  }
  const int sent =
      owns_session_
          ? PQsendQueryPrepared(handle_.get(), name.c_str(), count, bound.starts.data(),
                                bound.sizes.data(), bound.formats.data(), kBinary)
          : PQsendQueryParams(handle_.get(), text, count, bound.types.data(), bound.starts.data(),
                              bound.sizes.data(), bound.formats.data(), kBinary);
  if (sent != 1) return Lost();
  awaited_.push_back(Reply::kToStatement);
  return OkStatus();
}

Status Link::Run(std::string_view sql, std::span<const Value> parameters, RowHandler each) {
  RETURN_IF_ERROR(Queue(sql, parameters));
  RETURN_IF_ERROR(Send());
  return Receive(statements_.find(sql)->second, each);
}

Status Link::RunOrPost(std::string_view sql, std::span<const Value> parameters, RowHandler each) {
  constexpr size_t kMostAwaited = 64;
  const auto known = statements_.find(sql);
  if (known == statements_.end() || !known->second.gives_no_rows ||
      awaited_.size() >= kMostAwaited) {
    return Run(sql, parameters, each);
  }
  RETURN_IF_ERROR(Queue(sql, parameters));
  return Send();
}

Status Link::Finish(std::string_view commit_or_rollback) {
  RETURN_IF_ERROR(Run(commit_or_rollback));
  if (last_warning_.empty()) return OkStatus();
  return Fail(State::kStatementFailed, Unavailable(last_warning_));
}

// Always ends with a sync, since only that starts the server's clock for an idle transaction.
Status Link::Send() {
  if (PQpipelineSync(handle_.get()) != 1) return Lost();
  awaited_.push_back(Reply::kToSync);
  const Deadline deadline = steady_clock::now() + timeout_;
  for (int left = PQflush(handle_.get()); left != 0; left = PQflush(handle_.get())) {
    if (left < 0) return Lost();
    RETURN_IF_ERROR(AwaitSocket(POLLIN | POLLOUT, deadline));
  }
  return OkStatus();
}

// If `each` fails, the remaining rows are still read, so that the transaction can go on.
Status Link::Receive(Statement& last, RowHandler each) {
  Status handled;
  for (size_t i = 0; i < awaited_.size(); ++i) {
    if (awaited_[i] == Reply::kToSync) {
      ASSIGN_OR_RETURN(const Result sync, NextResult());
      if (PQresultStatus(sync.get()) != PGRES_PIPELINE_SYNC) return Lost();
      continue;
    }
    const bool is_last = i + 2 == awaited_.size();
    if (is_last) {
      last_warning_.clear();
      PQsetSingleRowMode(handle_.get());
    }
    ASSIGN_OR_RETURN(Result result, NextResult());
    if (!result) return Lost();
    if (is_last) last.gives_no_rows = PQresultStatus(result.get()) == PGRES_COMMAND_OK;
    while (result) {
      for (int row = 0; is_last && handled.ok() && row < PQntuples(result.get()); ++row) {
        handled = each(BinaryRow(result.get(), row));
      }
      ASSIGN_OR_RETURN(result, NextResult());
    }
  }
  awaited_.clear();
  return handled;
}

StatusOr<Link::Result> Link::NextResult() {
  const Deadline deadline = steady_clock::now() + timeout_;
  while (PQisBusy(handle_.get()) == 1) RETURN_IF_ERROR(AwaitSocket(POLLIN, deadline));
  Result result(PQgetResult(handle_.get()));
  if (!result) return result;
  switch (PQresultStatus(result.get())) {
    case PGRES_COMMAND_OK:
    case PGRES_SINGLE_TUPLE:
    case PGRES_TUPLES_OK:
    case PGRES_PIPELINE_SYNC:
      return result;
    default:
      return Refused(*result);
  }
}

// May return early. libpq can leave the end of a large TLS record inside OpenSSL, where poll() does
// not see it, so it is asked for input every so often.
Status Link::AwaitSocket(int16_t events, Deadline deadline) {
  constexpr std::chrono::milliseconds kLongestPoll(50);
  pollfd socket{.fd = PQsocket(handle_.get()), .events = events};
  if (socket.fd < 0) return Lost();
  const auto left = std::chrono::ceil<std::chrono::milliseconds>(deadline - steady_clock::now());
  if (left.count() <= 0) {
    return Fail(State::kSilent, Unavailable("no answer within " + FormatDuration(timeout_)));
  }
  const int ready = poll(&socket, 1, static_cast<int>(std::min(left, kLongestPoll).count()));
  if (ready < 0 && errno != EINTR) return Lost();
  return PQconsumeInput(handle_.get()) == 1 ? OkStatus() : Lost();
}

Status Link::Fail(State state, Status status) {
  if (failure_.ok()) {
    state_ = state;
    failure_ = std::move(status);
  }
  return failure_;
}

Status Link::Lost() {
  return Fail(State::kClosedByPeer, Unavailable(PQerrorMessage(handle_.get())));
}

// Only the primary message is shown: the detail may quote a row.
Status Link::Refused(const PGresult& result) {
  const std::string_view sqlstate = FieldOf(result, PG_DIAG_SQLSTATE);
  if (sqlstate.empty()) return Lost();
  const std::string cause =
      fmt::format("{}, SQLSTATE {}", FieldOf(result, PG_DIAG_MESSAGE_PRIMARY), sqlstate);
  if (MeansDamage(sqlstate)) {
    return Fail(State::kStatementFailed,
                Error(Reason::kStoreDamaged,
                      "the database is damaged ({}); keep it, and restore a backup into a new one",
                      Printable(cause)));
  }
  const bool ends_session = FieldOf(result, PG_DIAG_SEVERITY_NONLOCALIZED) != "ERROR";
  return Fail(ends_session ? State::kClosedByPeer : State::kStatementFailed, Unavailable(cause));
}

}  // namespace histone::storage::postgres

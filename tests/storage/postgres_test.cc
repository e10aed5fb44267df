#include "storage/postgres/postgres.h"

#include <gtest/gtest.h>

#include <fstream>
#include <future>
#include <sstream>

#include "storage/store.h"
#include "tests/storage/throwaway_postgres.h"
#include "tests/support/status.h"

// What only PostgreSQL can get wrong.
namespace histone::storage {
namespace {

using std::chrono_literals::operator""s;
using std::chrono_literals::operator""ms;

class PostgresTest : public testing::Test {
 protected:
  std::unique_ptr<Store> Open(Duration timeout = 30s, uint64_t pool_size = 4) {
    PostgresOptions options = options_;
    options.timeout = timeout;
    options.pool_size = pool_size;
    return Store::Open(OpenPostgres(options).value()).value();
  }

  static Status Put(Store& store, const RecordRow& row) {
    return store.Write([&](Transaction& transaction) { return transaction.PutRecord(row); });
  }

  static int64_t Number(Store& store, std::string_view sql) {
    int64_t number = 0;
    EXPECT_TRUE(IsOk(store.database().QueryAlone(sql, [&](const Row& row) {
      number = row.Integer(0);
      return OkStatus();
    })));
    return number;
  }

  int64_t RecordCount() { return Number(*store_, "SELECT count(*) FROM records"); }

  void EndSession(int64_t pid) {
    EXPECT_EQ(Number(*store_, fmt::format("SELECT pg_terminate_backend({}, 30000)", pid)), 1);
  }

  bool FilesHold(std::string_view text) {
    EXPECT_TRUE(IsOk(store_->database().QueryAlone("CHECKPOINT", IgnoreRows)));
    const int64_t database =
        Number(*store_, "SELECT oid FROM pg_database WHERE datname = 'postgres'");
    for (const auto& file : std::filesystem::directory_iterator(
             ThrowawayPostgres::Get().data() / "base" / std::to_string(database))) {
      std::ostringstream content;
      content << std::ifstream(file.path()).rdbuf();
      if (content.view().find(text) != std::string_view::npos) return true;
    }
    return false;
  }

  const PostgresOptions options_ = ThrowawayPostgres::Get().NewStore();
  const std::unique_ptr<Store> store_ = Open();
};

TEST_F(PostgresTest, ReplacesAnIdleConnectionThatWasClosed) {
  const auto replica = Open();
  EndSession(Number(*replica, "SELECT pg_backend_pid()"));
  EXPECT_TRUE(IsOk(Put(*replica, {"a", 1})));
  EndSession(Number(*replica, "SELECT pg_backend_pid()"));
  EXPECT_EQ(Number(*replica, "SELECT count(*) FROM records"), 1);
}

TEST_F(PostgresTest, NeverCarriesOnAWriteOnAnotherConnection) {
  const auto replica = Open();
  const int64_t pid = Number(*replica, "SELECT pg_backend_pid()");
  const Status status = replica->Write([&](Transaction& transaction) -> Status {
    RETURN_IF_ERROR(transaction.PutRecord({"a", 1}));
    EndSession(pid);
    transaction.PutRecord({"b", 1}).IgnoreError();
    return OkStatus();
  });
  EXPECT_TRUE(Fails(status, Reason::kStoreUnavailable));
  EXPECT_EQ(RecordCount(), 0);
}

TEST_F(PostgresTest, AStatementThatWasNotWaitedForStillFailsItsWrite) {
  const AuditRow row{.sequence = 1};
  const Status status = store_->Write([&](Transaction& transaction) -> Status {
    RETURN_IF_ERROR(transaction.PutRecord({"a", 1}));
    RETURN_IF_ERROR(transaction.AppendAudit({&row, 1}));
    return transaction.AppendAudit({&row, 1});
  });
  EXPECT_TRUE(Fails(status, Reason::kStoreDamaged, "23505"));
  EXPECT_EQ(RecordCount(), 0);
}

TEST_F(PostgresTest, GivesUpOnAFrozenServer) {
  const auto replica = Open(1s);
  const auto pid = static_cast<pid_t>(Number(*replica, "SELECT pg_backend_pid()"));
  ASSERT_GT(pid, 1);
  kill(pid, SIGSTOP);
  EXPECT_TRUE(Fails(replica->LatestRevision(), Reason::kStoreUnavailable, "no answer within 1s"));
  kill(pid, SIGCONT);
  EXPECT_TRUE(IsOk(replica->LatestRevision()));
}

TEST_F(PostgresTest, AFrozenReplicaLosesTheWriteLock) {
  const Status status = Open(1s)->Write([&](Transaction& transaction) -> Status {
    RETURN_IF_ERROR(transaction.PutRecord({"frozen", 1}));
    EXPECT_TRUE(IsOk(Put(*store_, {"other", 1})));
    return OkStatus();
  });
  EXPECT_TRUE(Fails(status, Reason::kStoreUnavailable));
  EXPECT_EQ(RecordCount(), 1);
}

TEST_F(PostgresTest, ABackupOrRestoreMayPause) {
  const auto replica = Open(1s);
  const auto pause = [](Connection& connection) -> Status {
    RETURN_IF_ERROR(connection.Query("SELECT 1", {}, IgnoreRows));
    std::this_thread::sleep_for(1500ms);
    return connection.Query("SELECT 1", {}, IgnoreRows);
  };
  auto read = std::async(std::launch::async, [&] { return replica->database().Read(pause); });
  EXPECT_TRUE(IsOk(replica->database().Write([&](Connection& connection) -> Status {
    RETURN_IF_ERROR(connection.AllowPauses());
    return pause(connection);
  })));
  EXPECT_TRUE(IsOk(read.get()));
}

TEST_F(PostgresTest, ThePoolIsBounded) {
  const auto replica = Open(1s, 1);
  EXPECT_TRUE(IsOk(replica->Read([&](Transaction& transaction) -> Status {
    RETURN_IF_ERROR(transaction.FindHeader().status());
    EXPECT_TRUE(Fails(replica->LatestRevision(), Reason::kStoreUnavailable, "pool-size"));
    return OkStatus();
  })));
  EXPECT_TRUE(IsOk(replica->LatestRevision()));
}

TEST_F(PostgresTest, RowsArriveBeforeTheStatementEnds) {
  int rows = 0;
  const Status status = store_->database().QueryAlone(
      "SELECT 1 / (1000 - n) FROM generate_series(1, 1000) AS n", [&](const Row& /*row*/) {
        ++rows;
        return OkStatus();
      });
  EXPECT_FALSE(status.ok());
  EXPECT_EQ(rows, 999);
}

TEST_F(PostgresTest, CommitsDurablyWhateverTheDefault) {
  const PostgresOptions careless{.url = options_.url + "%20-csynchronous_commit%3Doff"};
  const auto replica = Store::Open(OpenPostgres(careless).value()).value();
  EXPECT_EQ(Number(*replica, "SELECT current_setting('synchronous_commit') = 'on'"), 1);
}

TEST_F(PostgresTest, ScrubsOnlyOnceNoSnapshotNeedsTheOldRow) {
  constexpr std::string_view kErased = "a sealed secret, since erased";
  ASSERT_TRUE(IsOk(Put(*store_, {"a", 1, ToBytes(AsBytes(kErased))})));
  ASSERT_TRUE(IsOk(Put(*store_, {"b", 1, {1}})));
  ASSERT_TRUE(IsOk(store_->database().QueryAlone("ANALYZE records", IgnoreRows)));
  ASSERT_TRUE(IsOk(store_->database().Read([&](Connection& connection) -> Status {
    RETURN_IF_ERROR(connection.Query("SELECT 1", {}, IgnoreRows));
    EXPECT_TRUE(IsOk(Put(*store_, {"a", 2})));
    EXPECT_TRUE(Fails(store_->database().Scrub(Erased::kAnywhere), Reason::kStoreUnavailable,
                      "long transaction"));
    return OkStatus();
  })));
  EXPECT_TRUE(FilesHold(kErased));
  ASSERT_TRUE(IsOk(store_->database().Scrub(Erased::kAnywhere)));
  EXPECT_FALSE(FilesHold(kErased));
}

TEST_F(PostgresTest, AScrubMayOutlastTheTimeout) {
  // Rewriting the table builds its indexes again.
  for (const char* sql : {"CREATE FUNCTION slowly(id text) RETURNS text IMMUTABLE LANGUAGE plpgsql "
                          "AS 'BEGIN PERFORM pg_sleep(1.2); RETURN id; END'",
                          "CREATE INDEX ON records (slowly(id))"}) {
    ASSERT_TRUE(IsOk(store_->database().QueryAlone(sql, IgnoreRows)));
  }
  ASSERT_TRUE(IsOk(Put(*store_, {"a", 1})));
  EXPECT_TRUE(IsOk(Open(1s)->database().Scrub(Erased::kAnywhere)));
}

TEST_F(PostgresTest, OneReplicaScrubsAtATime) {
  const auto replica = Open();
  ASSERT_EQ(Number(*replica, "SELECT pg_try_advisory_lock(x'7363727562'::bigint)"), 1);
  EXPECT_TRUE(Fails(store_->database().Scrub(Erased::kAnywhere), Reason::kOverloaded));
  ASSERT_EQ(Number(*replica, "SELECT pg_advisory_unlock(x'7363727562'::bigint)"), 1);
  EXPECT_TRUE(IsOk(store_->database().Scrub(Erased::kAnywhere)));
  EXPECT_TRUE(IsOk(replica->database().Scrub(Erased::kAnywhere)));
}

TEST_F(PostgresTest, NoticesALostStoreAndALostTable) {
  Database& database = store_->database();
  ASSERT_TRUE(IsOk(database.NotePresence(false)));
  ASSERT_TRUE(IsOk(store_->Write([](Transaction& writing) { return writing.PutHeader({}); })));
  ASSERT_TRUE(IsOk(database.NotePresence(true)));
  EXPECT_TRUE(IsOk(database.NotePresence(false))) << "a replica that looked just too early";
  ASSERT_TRUE(IsOk(database.QueryAlone("DELETE FROM store_header", IgnoreRows)));
  EXPECT_TRUE(Fails(database.NotePresence(false), Reason::kStoreDamaged, "held a store"));
  ASSERT_TRUE(IsOk(database.QueryAlone("DROP TABLE store_header", IgnoreRows)));
  EXPECT_TRUE(Fails(store_->LatestRevision(), Reason::kStoreDamaged));
}

TEST(PostgresUrl, AMalformedOneIsRefusedWithoutItsPassword) {
  for (const char* url :
       {"mysql://u:hunter2@localhost/d", "host=localhost password=hunter2",
        "postgresql://u:hunter2%zz@localhost/d", "postgresql://u:a@hunter2@localhost/d",
        "postgresql://u:1/hunter2@localhost/d", "postgresql://u:hunter2/d",
        "postgresql://localhost?password=hunter2@x", "postgresql://localhost/?password=a&hunter2=b",
        "postgresql://u:hunter2@[::1/d"}) {
    const Status status = CheckPostgresOptions({.url = url});
    EXPECT_TRUE(Fails(status, Reason::kInvalidArgument)) << url;
    EXPECT_EQ(MessageOf(status).find("hunter2"), std::string_view::npos) << url;
  }
  EXPECT_TRUE(IsOk(CheckPostgresOptions({.url = "postgres://u:a%40b@[::1]:1,localhost:2/d"})));
}

}  // namespace
}  // namespace histone::storage

#include "storage/store.h"

#include <gtest/gtest.h>

#include <thread>

#include "storage/migrations.h"
#include "storage/sqlite/sqlite.h"
#include "tests/storage/throwaway_postgres.h"
#include "tests/support/scratch.h"
#include "tests/support/status.h"

// What every engine must do.
namespace histone::storage {
namespace {

Time At(int64_t seconds) { return Time(std::chrono::seconds(seconds)); }

class StoreContract : public testing::TestWithParam<Dialect> {
 protected:
  std::unique_ptr<Database> Connect() {
    return (GetParam() == Dialect::kSqlite ? OpenSqlite(scratch_ / "data")
                                           : OpenPostgres(postgres_))
        .value();
  }

  void SetUp() override {
    if (GetParam() == Dialect::kPostgres) postgres_ = ThrowawayPostgres::Get().NewStore();
    Reopen();
  }

  void Reopen() {
    store_.reset();
    auto store = Store::Open(Connect());
    ASSERT_TRUE(IsOk(store));
    store_ = *std::move(store);
  }

  Status Put(const RecordRow& row) {
    return store_->Write([&](Transaction& transaction) { return transaction.PutRecord(row); });
  }

  static std::vector<RecordRow> Records(Transaction& transaction, int64_t after) {
    std::vector<RecordRow> rows;
    EXPECT_TRUE(IsOk(transaction.ForEachRecord(after, [&](const RecordRow& row) {
      rows.push_back(row);
      return OkStatus();
    })));
    return rows;
  }

  std::vector<RecordRow> Records(int64_t after = -1) {
    std::vector<RecordRow> rows;
    EXPECT_TRUE(IsOk(store_->Read([&](Transaction& transaction) {
      rows = Records(transaction, after);
      return OkStatus();
    })));
    return rows;
  }

  Scratch scratch_;
  PostgresOptions postgres_;
  std::unique_ptr<Store> store_;
};

INSTANTIATE_TEST_SUITE_P(Engines, StoreContract,
                         testing::Values(Dialect::kSqlite, Dialect::kPostgres),
                         [](const auto& engine) {
                           return engine.param == Dialect::kSqlite ? "Sqlite" : "Postgres";
                         });

TEST_P(StoreContract, KeepsAnyTextAndBytesAcrossAReopening) {
  const RecordRow row{"'); DROP TABLE records; --\n\"é", int64_t{1} << 62, {0, 255, 0, '\\'}, {}};
  ASSERT_TRUE(IsOk(Put(row)));
  Reopen();
  const std::vector<RecordRow> rows = Records();
  ASSERT_EQ(rows.size(), 1);
  EXPECT_EQ(rows[0].id, row.id);
  EXPECT_EQ(rows[0].generation, row.generation);
  EXPECT_EQ(rows[0].body, row.body);
  EXPECT_EQ(rows[0].mac, row.mac);
}

TEST_P(StoreContract, ReplacesByIdAndFindsByGeneration) {
  for (const RecordRow& row : {RecordRow{"a", 1}, RecordRow{"b", 2}, RecordRow{"a", 3}}) {
    ASSERT_TRUE(IsOk(Put(row)));
  }
  ASSERT_TRUE(IsOk(store_->database().Scrub(Erased::kAnywhere)));
  EXPECT_EQ(Records().size(), 2);
  ASSERT_EQ(Records(2).size(), 1);
  EXPECT_EQ(Records(2)[0].id, "a");
}

TEST_P(StoreContract, UndoesAFailedWrite) {
  const Status status = store_->Write([](Transaction& transaction) -> Status {
    RETURN_IF_ERROR(transaction.PutRecord({"a", 1}));
    return Error(Reason::kNotFound, "changed my mind");
  });
  EXPECT_TRUE(Fails(status, Reason::kNotFound));
  EXPECT_TRUE(Records().empty());
}

TEST_P(StoreContract, AHandlerCanStopAQueryAndTheTransactionGoesOn) {
  for (const char* id : {"a", "b"}) ASSERT_TRUE(IsOk(Put({id, 1})));
  ASSERT_TRUE(IsOk(store_->Read([&](Transaction& transaction) {
    int seen = 0;
    const Status stopped = transaction.ForEachRecord(-1, [&](const RecordRow& /*row*/) {
      ++seen;
      return Error(Reason::kCancelled, "enough");
    });
    EXPECT_TRUE(Fails(stopped, Reason::kCancelled));
    EXPECT_EQ(seen, 1);
    EXPECT_EQ(Records(transaction, -1).size(), 2);
    return OkStatus();
  })));
}

TEST_P(StoreContract, AReadSeesOneSnapshot) {
  ASSERT_TRUE(IsOk(store_->Read([&](Transaction& transaction) {
    EXPECT_TRUE(Records(transaction, -1).empty());
    EXPECT_TRUE(IsOk(Put({"a", 1})));
    EXPECT_TRUE(Records(transaction, -1).empty());
    return OkStatus();
  })));
  EXPECT_EQ(Records().size(), 1);
}

TEST_P(StoreContract, WritersTakeTurns) {
  const auto count_up = [&](Transaction& transaction) -> Status {
    ASSIGN_OR_RETURN(const auto found, transaction.FindHeader());
    return transaction.PutHeader({.generation = found.value_or(StoreHeader()).generation + 1});
  };
  {
    std::vector<std::jthread> writers(4);
    for (std::jthread& writer : writers) {
      writer = std::jthread([&] {
        for (int i = 0; i < 10; ++i) EXPECT_TRUE(IsOk(store_->Write(count_up)));
      });
    }
  }
  EXPECT_EQ(store_->LatestRevision()->generation, 40);
}

TEST_P(StoreContract, AppendsSearchesAndPrunesTheAuditLog) {
  std::vector<AuditRow> rows;
  for (int64_t i = 1; i <= 301; ++i) rows.push_back({i, At(i / 2), {static_cast<uint8_t>(i)}, {1}});
  ASSERT_TRUE(IsOk(store_->Write([&](Transaction& transaction) -> Status {
    RETURN_IF_ERROR(transaction.AppendAudit(rows));
    RETURN_IF_ERROR(transaction.DeleteAuditThrough(100));
    EXPECT_EQ(transaction.LastAudit()->value_or(AuditRow()).event, rows.back().event);
    EXPECT_EQ(*transaction.FirstAuditFrom(At(60)), 120);
    EXPECT_EQ(*transaction.FirstAuditFrom(At(151)), std::nullopt);
    std::vector<int64_t> seen;
    RETURN_IF_ERROR(transaction.ForEachAudit(0, 3, [&](const AuditRow& row) {
      seen.push_back(row.sequence);
      return OkStatus();
    }));
    EXPECT_EQ(seen, (std::vector<int64_t>{101, 102, 103}));
    return OkStatus();
  })));
}

TEST_P(StoreContract, LastUseNeverGoesBackAndNamesSortByByte) {
  std::vector<Time> times;
  ASSERT_TRUE(IsOk(store_->Write([&](Transaction& transaction) -> Status {
    for (const KeyUseRow& use :
         {KeyUseRow{"Z", 1, At(5)}, KeyUseRow{"Z", 1, At(4)}, KeyUseRow{"b", 1, At(9)}}) {
      RETURN_IF_ERROR(transaction.PutKeyUse(use));
    }
    return transaction.ForEachKeyUse("A", "a", [&](const KeyUseRow& use) {
      times.push_back(use.time);
      return OkStatus();
    });
  })));
  EXPECT_EQ(times, std::vector{At(5)});
}

TEST_P(StoreContract, MigratesAllOrNothingAndRefusesANewerSchema) {
  ASSERT_TRUE(IsOk(Put({"a", 1})));
  std::vector<Migration> later = Migrations();
  later.push_back({"ALTER TABLE records ADD COLUMN note {text}", "not SQL"});
  EXPECT_FALSE(Migrate(store_->database(), later).ok());
  later.back().pop_back();
  ASSERT_TRUE(IsOk(Migrate(store_->database(), later)));
  ASSERT_TRUE(IsOk(Migrate(store_->database(), later)));
  EXPECT_EQ(Records().size(), 1);
  store_.reset();
  EXPECT_TRUE(Fails(Store::Open(Connect()), Reason::kUnsupported, "newer histoned"));
}

}  // namespace
}  // namespace histone::storage

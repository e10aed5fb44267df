#include <gtest/gtest.h>

#include "storage/sqlite/sqlite.h"
#include "storage/store.h"
#include "tests/support/scratch.h"
#include "tests/support/status.h"

namespace histone::storage {
namespace {

class SqliteRewrite : public testing::Test {
 protected:
  void Run(std::string_view sql) {
    ASSERT_TRUE(IsOk(store_->database().Write(
        [&](Connection& connection) { return connection.Query(sql, {}, IgnoreRows); })));
  }

  std::string Text(std::string_view sql) {
    std::string text;
    EXPECT_TRUE(IsOk(store_->database().QueryAlone(sql, [&](const Row& row) {
      text += ToString(row.Data(0)) + "\n";
      return OkStatus();
    })));
    return text;
  }

  std::string Schema() {
    return Text("SELECT name FROM sqlite_schema ORDER BY name") +
           Text(
               "SELECT printf('%s %s %d %d', name, type, [notnull], pk) "
               "FROM pragma_table_info('records')");
  }

  Status Scrub() { return store_->database().Scrub(Erased::kAnywhere); }

  Scratch scratch_;
  const std::unique_ptr<Store> store_ = Store::Open(OpenSqlite(scratch_ / "data").value()).value();
};

// Fails if a migration changes the table and the rewrite does not follow.
TEST_F(SqliteRewrite, KeepsTheSchemaOfTheMigrations) {
  const std::string before = Schema();
  ASSERT_TRUE(IsOk(Scrub()));
  ASSERT_TRUE(IsOk(Scrub()));
  EXPECT_EQ(Schema(), before);
}

TEST_F(SqliteRewrite, KeepsEveryRowAndClearsWhatACrashLeft) {
  Run("WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 5000) "
      "INSERT INTO records SELECT 'r' || i, i, randomblob(iif(i % 999, 9, 700000)), x'01' FROM n");
  Run("CREATE TABLE records_spare AS SELECT * FROM records");
  Run("CREATE INDEX records_by_generation_2 ON records_spare (generation)");
  Run("DELETE FROM records WHERE generation % 7 = 0");
  const std::string_view all = "SELECT id || generation || hex(body) FROM records ORDER BY id";
  const std::string before = Text(all);
  ASSERT_TRUE(IsOk(Scrub()));
  EXPECT_TRUE(Text(all) == before);
  EXPECT_EQ(Text("SELECT name FROM sqlite_schema WHERE tbl_name = 'records_spare'"), "");
  EXPECT_EQ(Text("PRAGMA integrity_check"), "ok\n");
}

}  // namespace
}  // namespace histone::storage

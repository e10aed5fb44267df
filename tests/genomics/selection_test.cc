#include "genomics/selection.h"

#include "tests/genomics/helpers.h"

namespace histone::genomics {
namespace {

StatusOr<Wanted> ResolveRegion(const std::string& region, bool may_read_content = true) {
  const auto contigs = [](ContigVisitor visit) {
    int64_t number = 0;
    for (const std::string& name : SampleContigs()) visit(name, number++);
    visit("7", number);
    return OkStatus();
  };
  RETURN_IF_ERROR(CheckSelection({{region}}, {}));
  return Resolve({{region}}, contigs, may_read_content);
}

TEST(Selection, ReadsRegionsAsSamtoolsDoes) {
  const std::vector<std::tuple<std::string, int64_t, Range>> cases = {
      {"chr1", 0, {0, kNoEnd}},
      {"chr1:", 0, {0, kNoEnd}},
      {" chr1:5-5\r\n", 0, {4, 5}},
      {"chr1:0-5", 0, {0, 5}},
      {"chr1:5", 0, {4, kNoEnd}},
      {"chr1:5-", 0, {4, kNoEnd}},
      {"chr1:-5", 0, {0, 5}},
      {"chr1:43,044,295-43,125,483", 0, {43'044'294, 43'125'483}},
      {"chr1:1k-1.5M", 0, {999, 1'500'000}},
      {"chr1:2e3-3G", 0, {1999, 3'000'000'000}},
      {"chr2:10-21", 2, {9, 21}},
      {"{chr2}:10-20", 2, {9, 20}},
      {"{chr2:10-20}", 4, {0, kNoEnd}},
      {"chr2:10-20:3-4", 4, {2, 4}},
      {"HLA-A*01:01", 5, {0, kNoEnd}},
      {"HLA-A*01:01:7-8", 5, {6, 8}},
  };
  for (const auto& [region, contig, positions] : cases) {
    const auto wanted = ResolveRegion(region);
    ASSERT_TRUE(IsOk(wanted)) << region;
    EXPECT_TRUE(wanted->positions == (std::map<int64_t, Ranges>{{contig, {positions}}})) << region;
  }
  EXPECT_TRUE(ResolveRegion("*")->unplaced);
  EXPECT_FALSE(ResolveRegion("*")->everything);
  EXPECT_TRUE(ResolveRegion(".")->everything);
}

TEST(Selection, SaysWhatIsWrongWithARegion) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"", "is empty"},
      {"chr2:10-20", R"("{chr2:10-20}" or "{chr2}:10-20")"},
      {"chr1:9-5", "ends before it begins"},
      {"chr1:0-0", "ends before it begins"},
      {"chr1:a-b", "cannot be read"},
      {"chr1:1.000-2.000", "cannot be read"},
      {"chr1:1-2-3", "cannot be read"},
      {"chr1:1-99999999999999999999", "cannot be read"},
      {"{chr1}5", "cannot be read"},
      {"1:5-9", R"(no contig "1"; did you mean "chr1"?)"},
      {"chr7", R"(did you mean "7"?)"},
      {"MT", R"(did you mean "chrM"?)"},
      {"Chr2", R"(did you mean "chr2"?)"},
      {"chr1:1-100,chr2:1-100", "by repeating --region"},
      {"chr1,chr2", "by repeating --region"},
      {"chr1:1-100,7", "by repeating --region"},
      {"chr1:1,000-x", "cannot be read"},
      {"BRCA1", R"(whose first is "chr1")"},
  };
  for (const auto& [region, words] : cases) {
    EXPECT_TRUE(Fails(ResolveRegion(region), Reason::kInvalidArgument, words));
  }
  std::string endless = "chr1:1";
  for (int i = 0; i < 1'000'000; ++i) endless += ",000";
  EXPECT_TRUE(Fails(ResolveRegion(endless), Reason::kInvalidArgument, "cannot be read"));
  EXPECT_TRUE(Fails(CheckSelection({}, {}), Reason::kInvalidArgument, "no region"));
  EXPECT_TRUE(Fails(CheckSelection({.intervals = {{"chr1", 5, 5}}}, {}), Reason::kInvalidArgument,
                    "holds no base"));
}

TEST(Selection, SuggestsNothingToWhoMayNotRead) {
  EXPECT_EQ(MessageOf(ResolveRegion("1:5-9", false).status()),
            R"(the file has no contig "1"; spell it as the file's header does)");
}

}  // namespace
}  // namespace histone::genomics

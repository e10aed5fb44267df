// Files and indexes that htslib wrote. The end-to-end tests compare the records' text as well.

#include <filesystem>
#include <fstream>
#include <nlohmann/json.hpp>
#include <sstream>

#include "tests/genomics/helpers.h"

namespace histone::genomics {
namespace {

std::string WholeFile(const std::filesystem::path& path) {
  std::ostringstream content;
  const std::ifstream file(path, std::ios::binary);
  EXPECT_TRUE(file.is_open()) << "cannot read " << path;
  content << file.rdbuf();
  return content.str();
}

size_t CountRecords(std::string_view format, std::string_view records) {
  if (format == "VCF") return std::ranges::count(records, '\n');
  size_t count = 0;
  for (ByteCursor cursor(AsBytes(records)); cursor.ok() && !cursor.rest().empty(); ++count) {
    size_t size = cursor.TakeLittleEndian<uint32_t>();
    if (format == "BCF") size += cursor.TakeLittleEndian<uint32_t>();
    cursor.Take(size);
  }
  return count;
}

void CheckVector(const nlohmann::json& entry, const std::string& file, const std::string& index) {
  const std::string format = entry["format"];
  for (const auto& region : entry["regions"]) {
    SCOPED_TRACE(region["region"].dump());
    Selection intervals;
    for (const auto& each : region["intervals"]) {
      intervals.intervals.push_back(
          {each["referenceName"], each.value("start", uint64_t{0}), each.value("end", kNoEnd)});
    }
    const auto cut = CutFile(file, index, {region["region"].get<std::vector<std::string>>()});
    ASSERT_TRUE(IsOk(cut));
    EXPECT_TRUE(*cut == CutFile(file, index, intervals, kStranger).value_or(""));
    if (format == "CRAM") continue;
    const std::string records =
        InflateCut(*cut).value().substr(entry["layout"]["header_bytes"].get<size_t>());
    EXPECT_EQ(CountRecords(format, records), region["count"].get<size_t>());
  }
  for (const auto& region : entry["unknown_regions"]) {
    EXPECT_TRUE(Fails(CutFile(file, index, {.regions = {region.get<std::string>()}}),
                      Reason::kInvalidArgument, "no contig"));
  }
}

TEST(Vectors, GiveTheirRecordsWithTheirOwnIndexAndNoOther) {
  // A selection ships with the project; a larger collection is used too if it lies beside it.
  const std::filesystem::path shipped = HISTONE_TEST_DATA "/vectors/regions";
  for (const auto& folder : {shipped, std::filesystem::path("../shared/vectors/regions")}) {
    if (folder != shipped && !std::filesystem::exists(folder / "manifest.json")) continue;
    const auto entries = nlohmann::json::parse(WholeFile(folder / "manifest.json"))["files"];
    ASSERT_FALSE(entries.empty()) << folder;
    for (const auto& entry : entries) {
      const std::string file = WholeFile(folder / entry["file"].get<std::string>());
      for (const auto& owner : entries) {
        for (const auto& name : owner["indexes"]) {
          SCOPED_TRACE(entry["file"].dump() + name.dump());
          const std::string index = WholeFile(folder / name.get<std::string>());
          if (&owner == &entry) {
            CheckVector(entry, file, index);
          } else if (index.size() >
                     24) {  // A BAI with no offset fits any file with no placed read.
            const Selection first{entry["regions"][0]["region"].get<std::vector<std::string>>()};
            EXPECT_FALSE(CutFile(file, index, first).ok());
          }
        }
      }
    }
  }
}

}  // namespace
}  // namespace histone::genomics

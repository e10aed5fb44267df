#include "genomics/variants.h"

#include <set>

#include "base/text.h"
#include "genomics/records.h"

namespace histone::genomics {
namespace {

// The value of `key` in `A=1,B="x,y">`.
std::string_view ValueInHeaderLine(std::string_view pairs, std::string_view key) {
  size_t begin = 0;
  bool quoted = false;
  for (size_t i = 0; i < pairs.size(); ++i) {
    if (pairs[i] == '"') quoted = !quoted;
    if (quoted && pairs[i] == '\\') ++i;
    if (quoted || (pairs[i] != ',' && pairs[i] != '>')) continue;
    std::string_view pair = pairs.substr(begin, i - begin);
    if (Trim(TakeField(pair, '=')) == key) return Trim(pair);
    begin = i + 1;
  }
  return {};
}

}  // namespace

size_t CountColumns(std::string_view line) { return 1 + std::ranges::count(line, '\t'); }

void ListHeaderContigs(std::string_view header, ContigVisitor visit) {
  constexpr std::string_view kStart = "##contig=<";
  int64_t next = 0;
  while (!header.empty()) {
    std::string_view line = TakeField(header, '\n');
    if (!line.starts_with(kStart)) continue;
    line.remove_prefix(kStart.size());
    const std::string_view name = ValueInHeaderLine(line, "ID");
    const uint64_t number = ParseUnsigned(ValueInHeaderLine(line, "IDX")).value_or(next);
    if (name.empty() || number > INT32_MAX) continue;
    visit(name, static_cast<int64_t>(number));
    next = std::max(next, static_cast<int64_t>(number) + 1);
  }
}

size_t CountSamples(std::string_view column_line) {
  return std::max(CountColumns(Trim(column_line)), kFixedColumns + 1) - (kFixedColumns + 1);
}

StatusOr<std::optional<int64_t>> NumberOfKey(std::string_view header, std::string_view key) {
  // Bounds the set. Writers give IDX, and no real header has a hundredth as many.
  constexpr size_t kMostKeys = 65'536;
  std::set<std::string_view> earlier = {"PASS"};
  while (!header.empty()) {
    std::string_view line = TakeField(header, '\n');
    const std::string_view start = TakeField(line, '<');
    if (start != "##INFO=" && start != "##FORMAT=" && start != "##FILTER=") continue;
    const std::string_view name = ValueInHeaderLine(line, "ID");
    const std::optional<uint64_t> number = ParseUnsigned(ValueInHeaderLine(line, "IDX"));
    if (name == key) return static_cast<int64_t>(number.value_or(earlier.size()));
    if (!number) earlier.insert(name);
    if (earlier.size() > kMostKeys) {
      return Error(Reason::kLimitExceeded,
                   "the BCF's header has over {} keys without IDX; rewrite it with `bcftools view`",
                   kMostKeys);
    }
  }
  return std::nullopt;
}

bool IsMeasuredBySvlen(std::string_view allele) {
  const std::string_view type = allele.substr(0, allele.find_first_of(":>"));
  return type == "<DEL" || type == "<DUP" || type == "<INV" || type == "<CNV";
}

bool IsReferenceBlock(std::string_view allele) { return allele == "<*>" || allele == "<NON_REF>"; }

}  // namespace histone::genomics

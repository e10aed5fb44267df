#include "genomics/regions_file.h"

#include <optional>

#include "absl/strings/match.h"
#include "absl/strings/strip.h"
#include "base/text.h"
#include "formats/text_file.h"
#include "genomics/gzip.h"
#include "genomics/records.h"

namespace histone::genomics {
namespace {

// The contig, the start, the end, and the next one.
using Cells = std::array<std::string_view, 4>;

// Also without the no-break spaces that come with text from a web page.
std::string_view TrimCell(std::string_view cell) {
  constexpr std::string_view kNoBreakSpace = "\xc2\xa0";
  cell = Trim(cell);
  while (cell.starts_with(kNoBreakSpace)) cell = Trim(cell.substr(kNoBreakSpace.size()));
  while (cell.ends_with(kNoBreakSpace)) cell = Trim(cell.substr(0, cell.size() - 2));
  return cell;
}

// Columns may be aligned with blanks, and a spreadsheet may have put quotes around a cell.
Cells SplitCells(std::string_view line, std::string_view separators) {
  Cells columns;
  for (std::string_view& column : columns) {
    const std::string_view blanks = separators == "\t" ? " " : " \t";
    line.remove_prefix(std::min(line.find_first_not_of(blanks), line.size()));
    const size_t quote = line.starts_with('"') ? line.find('"', 1) : std::string_view::npos;
    const bool quoted = quote != std::string_view::npos;
    const size_t end = std::min(line.find_first_of(separators, quoted ? quote : 0), line.size());
    column = TrimCell(quoted ? line.substr(1, quote - 1) : line.substr(0, end));
    line.remove_prefix(std::min(end + 1, line.size()));
  }
  return columns;
}

// 1234567, 1,234,567 or 1234567.0, but not 1.23457E+06, for which a spreadsheet has dropped digits.
std::optional<uint64_t> ParseCell(std::string_view text) {
  if (text.ends_with(".0")) text.remove_suffix(2);
  if (text.find(',') == std::string_view::npos) return ParseUnsigned(text);
  std::string digits;
  for (size_t i = 0; i < text.size(); ++i) {
    if ((text[i] == ',') != ((text.size() - i) % 4 == 0)) return std::nullopt;
    if (text[i] != ',') digits += text[i];
  }
  return text.starts_with(',') ? std::nullopt : ParseUnsigned(digits);
}

bool HasDigit(std::string_view text) {
  return text.find_first_of("0123456789") != std::string_view::npos;
}

// By the first separator that gives a contig and two numbers, or else the first that gives the most
// cells.
Cells CellsOf(std::string_view line) {
  Cells best;
  for (const std::string_view separators : {"\t", " \t", ";", ","}) {
    const Cells cells = SplitCells(line, separators);
    if (!cells[0].empty() && ParseCell(cells[1]) && ParseCell(cells[2])) return cells;
    if (best[1].empty() || (best[2].empty() && !ParseCell(best[1]) && !cells[2].empty())) {
      best = cells;
    }
    // Where tabs set three columns apart, a space lies within one.
    if (line.find('\t') != std::string_view::npos && !cells[2].empty()) return cells;
  }
  return best;
}

// The line is not repeated, since a key file may have been given by mistake.
Status NotANumber(std::string_view cell) {
  if (!HasDigit(cell) || cell.size() > 20) {
    return Error(Reason::kInvalidArgument,
                 "it is not a contig, a start and an end; write whole numbers, with tabs between");
  }
  return Error(Reason::kInvalidArgument,
               "{} is not a position; write whole numbers, with tabs between", Quoted(cell));
}

class RegionsTable {
 public:
  RegionsTable(std::string_view name, Counting stated) : counting_(stated) {
    const std::string lower = Lowered(name);
    const std::string plain(absl::StripSuffix(absl::StripSuffix(lower, ".gz"), ".bgz"));
    if (plain.ends_with(".bed")) Suggest(Counting::kFromZero);
    has_ends_ = !plain.ends_with(".vcf");
  }

  Status Add(std::string_view line) {
    if (line.find_first_not_of(" \t,;\"") == std::string_view::npos) return OkStatus();
    const std::string_view word = line.substr(0, line.find_first_of(" \t,;"));
    if (word == "track" || word == "browser") {
      Suggest(Counting::kFromZero);
    } else if (word == "@HD" || word == "@SQ") {
      counting_ = Counting::kFromOne;
    } else if (line.starts_with("##fileformat=VCF") || line.starts_with("#CHROM\tPOS\tID\tREF")) {
      has_ends_ = false;
    } else if (!line.starts_with('@') && !line.starts_with("sep=")) {
      const Cells cells = CellsOf(line);
      const bool is_comment = line.starts_with('#') || line.starts_with("\"#");
      const bool is_heading = !cells[1].empty() && !HasDigit(cells[0]) && !HasDigit(cells[1]) &&
                              !HasDigit(cells[2]) && intervals_.empty();
      // A comment that only spaces divide is prose.
      if (is_heading && (!is_comment || line.find_first_of("\t,;") != std::string_view::npos)) {
        ReadHeading(cells);
      }
      if (!is_heading && !is_comment) return AddRow(cells);
    }
    return OkStatus();
  }

  StatusOr<std::vector<Interval>> Finish() && {
    if (!intervals_.empty()) return std::move(intervals_);
    return Error(Reason::kInvalidArgument,
                 "the file has no interval; each line needs a contig, a start and an end");
  }

 private:
  void Suggest(Counting counting) {
    if (counting_ == Counting::kUnknown) counting_ = counting;
  }

  void ReadHeading(const Cells& names) {
    if (!absl::StrContains(Lowered(names[0]), "chr")) return;
    const std::string second = Lowered(names[1]);
    const std::string third = Lowered(names[2]);
    if (second == "chromstart") Suggest(Counting::kFromZero);
    if (counting_ == Counting::kFromZero || (second != "pos" && second != "position")) return;
    Suggest(Counting::kFromOne);
    // An ID or a depth may look like an end.
    has_ends_ = absl::StrContains(third, "end") || absl::StrContains(third, "stop") ||
                third.ends_with("to");
  }

  Status AddRow(const Cells& cells) {
    if (const uint64_t most = Limits().max_regions; intervals_.size() == most) {
      return LimitExceeded("the number of regions", "max_regions", most);
    }
    const auto [contig, first, last, next] = cells;
    const std::optional<uint64_t> start = ParseCell(first);
    if (contig.empty() || !start) return NotANumber(first);
    // samtools and bcftools both count a lone position from 1. In BED, it is a line cut short.
    const bool is_position =
        !has_ends_ || (last.empty() && next.empty() && counting_ != Counting::kFromZero);
    const std::optional<uint64_t> end = is_position ? start : ParseCell(last);
    if (!end) return NotANumber(last);
    if (*end < *start) {
      return Error(Reason::kInvalidArgument, "the end {} is before the start {}", *end, *start);
    }
    if (!is_position && counting_ == Counting::kUnknown) {
      return Error(Reason::kInvalidArgument,
                   "nothing says whether a contig's first base is 0, as in BED, or 1; give "
                   "--count-from 0 or --count-from 1, or end a BED file's name with .bed");
    }
    // BED's empty interval is an insertion, which a VCF places on the base before it.
    const bool from_one = is_position || counting_ == Counting::kFromOne || *start == *end;
    intervals_.push_back({std::string(contig), from_one && *start > 0 ? *start - 1 : *start,
                          std::max<uint64_t>(*end, 1)});
    return OkStatus();
  }

  Counting counting_;
  bool has_ends_;
  std::vector<Interval> intervals_;
};

}  // namespace

StatusOr<std::vector<Interval>> ParseRegionsFile(ByteView file, std::string_view name,
                                                 Counting stated) {
  Buffer inflated(formats::Workspace::Unlimited());
  if (file.size() > kMaxRegionsFileSize) {
    return Error(Reason::kLimitExceeded,
                 "the regions file is over {} bytes; drop its extra columns", kMaxRegionsFileSize);
  }
  if (IsGzip(file)) {
    RETURN_IF_ERROR(InContext(Inflater().InflateFile(file, kMaxRegionsFileSize, inflated),
                              "cannot read the regions file"));
    file = inflated.bytes();
  }
  for (const std::string_view magic : {"PK\3\4", "\xeb\xf2\x89\x87", "BCF\2"}) {
    if (!AsText(file).starts_with(magic)) continue;
    return Error(Reason::kInvalidArgument,
                 "the regions file is not text; save a workbook as tab-separated text, and convert "
                 "a bigBed with bigBedToBed, or a BCF with `bcftools view`");
  }
  ASSIGN_OR_RETURN(const crypto::Secret decoded, formats::ParseTextFile(file, "the regions file"));
  std::string_view text = AsText(decoded.Expose());
  RegionsTable table(name, stated);
  for (size_t number = 1; !text.empty(); ++number) {
    std::string_view line = TakeField(text, '\n');
    // Files that were joined have a byte-order mark each.
    if (line.starts_with("\xef\xbb\xbf")) line.remove_prefix(3);
    if (const Status status = table.Add(TrimCell(line)); !status.ok()) {
      return InContext(status, fmt::format("line {}", number));
    }
  }
  return std::move(table).Finish();
}

}  // namespace histone::genomics

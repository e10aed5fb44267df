#include "genomics/bed.h"

#include <optional>

#include "base/text.h"
#include "formats/text_file.h"
#include "genomics/gzip.h"
#include "genomics/records.h"

namespace histone::genomics {
namespace {

constexpr uint64_t kMaxBedSize = 128 * kMiB;

// The contig, the start and the end.
using BedColumns = std::array<std::string_view, 3>;

// Also without the no-break spaces that come with text from a web page.
std::string_view TrimCell(std::string_view cell) {
  constexpr std::string_view kNoBreakSpace = "\xc2\xa0";
  cell = Trim(cell);
  while (cell.starts_with(kNoBreakSpace)) cell = Trim(cell.substr(kNoBreakSpace.size()));
  while (cell.ends_with(kNoBreakSpace)) cell = Trim(cell.substr(0, cell.size() - 2));
  return cell;
}

// Columns may be aligned with blanks, and a spreadsheet may have put quotes around a cell.
BedColumns SplitBedLine(std::string_view line, std::string_view separators) {
  BedColumns columns;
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
std::optional<uint64_t> ParseBedNumber(std::string_view text) {
  if (text.ends_with(".0")) text.remove_suffix(2);
  if (text.find(',') == std::string_view::npos) return ParseUnsigned(text);
  std::string digits;
  for (size_t i = 0; i < text.size(); ++i) {
    if ((text[i] == ',') != ((text.size() - i) % 4 == 0)) return std::nullopt;
    if (text[i] != ',') digits += text[i];
  }
  return text.starts_with(',') ? std::nullopt : ParseUnsigned(digits);
}

bool IsBedRemark(std::string_view line) {
  const std::string_view word = line.substr(0, line.find_first_of(" \t,;"));
  return line.starts_with('#') || line.starts_with("\"#") || word == "track" || word == "browser" ||
         line.starts_with("sep=") || line.find_first_not_of(" \t,;\"") == std::string_view::npos;
}

bool HasDigit(std::string_view text) {
  return text.find_first_of("0123456789") != std::string_view::npos;
}

// Nothing for a line that names the columns, if it `may_be_heading`.
StatusOr<std::optional<Interval>> ParseBedLine(std::string_view line, bool may_be_heading) {
  if (line.starts_with("@HD") || line.starts_with("@SQ")) {
    return Error(Reason::kInvalidArgument,
                 "this is an interval list, which counts from 1; convert it with Picard's "
                 "IntervalListToBed");
  }
  const bool has_tabs = line.find('\t') != std::string_view::npos;
  bool heading = false;
  for (const std::string_view separators : {"\t", " \t", ";", ","}) {
    const auto [contig, start, end] = SplitBedLine(line, separators);
    const std::optional<uint64_t> begin = ParseBedNumber(start);
    const std::optional<uint64_t> stop = ParseBedNumber(end);
    if (!contig.empty() && begin && stop) {
      if (*begin < *stop) return Interval{std::string(contig), *begin, *stop};
      return Error(Reason::kInvalidArgument,
                   "the end {} is not after the start {}; BED counts from 0 and leaves out the "
                   "end, so base 100 alone is 99 and 100",
                   *stop, *begin);
    }
    heading |= !end.empty() && !HasDigit(contig) && !HasDigit(start) && !HasDigit(end);
    // Where tabs set three columns apart, a space lies within one.
    if (has_tabs && !end.empty()) break;
  }
  if (heading && may_be_heading) return std::nullopt;
  // The line is not repeated, since a key file may have been given by mistake.
  return Error(Reason::kInvalidArgument,
               "it is not a contig, a start and an end; write whole numbers, with tabs between");
}

}  // namespace

StatusOr<std::vector<Interval>> ParseBed(ByteView file) {
  Buffer inflated(formats::Workspace::Unlimited());
  if (IsGzip(file)) {
    RETURN_IF_ERROR(
        InContext(Inflater().InflateFile(file, kMaxBedSize, inflated), "cannot read the BED file"));
    file = inflated.bytes();
  }
  if (file.size() > kMaxBedSize) {
    return Error(Reason::kLimitExceeded, "the BED file is over {} bytes; drop its extra columns",
                 kMaxBedSize);
  }
  if (AsText(file).starts_with("PK\3\4") || AsText(file).starts_with("\xeb\xf2\x89\x87")) {
    return Error(Reason::kInvalidArgument,
                 "the BED file is not text; save a workbook as tab-separated text, and convert a "
                 "bigBed with bigBedToBed");
  }
  ASSIGN_OR_RETURN(const crypto::Secret decoded, formats::ParseTextFile(file, "the BED file"));
  std::string_view text = AsText(decoded.Expose());
  std::vector<Interval> intervals;
  for (size_t number = 1; !text.empty(); ++number) {
    std::string_view line = TakeField(text, '\n');
    // Files that were joined have a byte-order mark each.
    if (line.starts_with("\xef\xbb\xbf")) line.remove_prefix(3);
    line = TrimCell(line);
    if (IsBedRemark(line)) continue;
    auto interval = ParseBedLine(line, intervals.empty());
    if (!interval.ok()) {
      return InContext(interval.status(), fmt::format("line {} of the BED file", number));
    }
    if (*interval) intervals.push_back(**std::move(interval));
  }
  if (intervals.empty()) {
    return Error(Reason::kInvalidArgument,
                 "the BED file has no interval; each line needs a contig, a start and an end");
  }
  return intervals;
}

}  // namespace histone::genomics

#include "genomics/selection.h"

#include <optional>

#include "base/text.h"

namespace histone::genomics {
namespace {

// One-based, as 1234567, 1,234,567, 1.5M or 2e6.
std::optional<uint64_t> ParsePosition(std::string_view text) {
  if (text.size() > 64) return std::nullopt;
  uint64_t zeros = 0;
  const size_t suffix = std::min(text.find_first_not_of("0123456789,."), text.size());
  if (const std::string unit = Lowered(text.substr(suffix));
      unit == "k" || unit == "m" || unit == "g") {
    zeros = 3 * (std::string_view("kmg").find(unit) + 1);
  } else if (!unit.empty()) {
    const auto exponent = ParseUnsigned(unit.substr(unit.starts_with("e+") ? 2 : 1));
    if (unit[0] != 'e' || !exponent || *exponent > 18) return std::nullopt;
    zeros = *exponent;
  }
  std::string digits(text.substr(0, suffix));
  // In 1:1-100,2 the comma begins another region.
  for (size_t comma = digits.find(','); comma != std::string::npos; comma = digits.find(',')) {
    digits.erase(comma, 1);
    if (std::min(digits.find_first_of(",.", comma), digits.size()) != comma + 3)
      return std::nullopt;
  }
  if (const size_t point = digits.find('.'); point != std::string::npos) {
    const size_t decimals = digits.size() - point - 1;
    if (decimals > zeros) return std::nullopt;
    zeros -= decimals;
    digits.erase(point, 1);
  }
  return digits.empty() ? std::nullopt : ParseUnsigned(digits.append(zeros, '0'));
}

// "A-B", "A-", "A", "-B" or "". The result may end before it begins.
std::optional<Range> ParsePositions(std::string_view text) {
  const size_t hyphen = std::min(text.find('-'), text.size());
  const std::string_view from = text.substr(0, hyphen);
  const std::string_view to = text.substr(std::min(hyphen + 1, text.size()));
  const std::optional<uint64_t> first = from.empty() ? 1 : ParsePosition(from);
  const std::optional<uint64_t> last = to.empty() ? kNoEnd : ParsePosition(to);
  if (!first || !last) return std::nullopt;
  return Range{std::max<uint64_t>(*first, 1) - 1, *last};
}

// A name may hold colons, so only the file can tell which way a region is meant.
struct Readings {
  std::optional<std::string_view> whole;  // All of it is a name.
  std::optional<std::string_view> name;   // It is this name, and then positions.
  std::optional<Range> positions;         // Nothing if they cannot be read.
};

Readings ReadingsOf(std::string_view region) {
  if (const size_t close = region.rfind('}');
      region.starts_with('{') && close != std::string_view::npos) {
    const std::string_view name = region.substr(1, close - 1);
    const std::string_view rest = region.substr(close + 1);
    if (rest.empty()) return {.whole = name};
    return {.name = name,
            .positions = rest.starts_with(':') ? ParsePositions(rest.substr(1)) : std::nullopt};
  }
  const size_t colon = region.rfind(':');
  if (colon == std::string_view::npos) return {.whole = region};
  return {region, region.substr(0, colon), ParsePositions(region.substr(colon + 1))};
}

// The same for the names that UCSC, Ensembl and hurried people give to one contig.
std::string LooseName(std::string_view name) {
  std::string loose = Lowered(name);
  if (loose.starts_with("chr")) loose.erase(0, 3);
  return loose == "mt" ? "m" : loose;
}

// Commas within a number set off three digits.
bool IsList(std::string_view region) {
  for (size_t at = region.find_first_of(",; "); at != std::string_view::npos;
       at = region.find_first_of(",; ", at + 1)) {
    if (region.substr(at + 1, 3).find_first_not_of("0123456789") != std::string_view::npos ||
        region.size() - at <= 3) {
      return true;
    }
  }
  return false;
}

class Resolver {
 public:
  Resolver(ContigLister contigs, bool may_read_content)
      : contigs_(contigs), may_read_content_(may_read_content) {}

  // Only names that the selection might mean are kept: a header can list millions.
  Status LookUp(const Selection& selection) {
    for (const std::string& region : selection.regions) {
      const Readings readings = ReadingsOf(Trim(region));
      if (readings.whole) numbers_[*readings.whole];
      if (readings.name) numbers_[*readings.name];
    }
    for (const Interval& interval : selection.intervals) numbers_[interval.contig];
    return contigs_([&](std::string_view name, int64_t number) {
      const auto found = numbers_.find(name);
      if (found != numbers_.end() && !found->second) found->second = number;
    });
  }

  Status AddRegion(std::string_view region) {
    if (region == "{}") return OkStatus();
    if (region == "." || region == "*") {
      wanted_.everything |= region == ".";
      wanted_.unplaced = true;
      return OkStatus();
    }
    const auto [whole, name, positions] = ReadingsOf(region);
    if (whole && Has(*whole)) {
      if (!positions || !Has(*name)) return Add(*whole, {});
      return Error(Reason::kInvalidArgument,
                   "the region {} is both a contig and a part of another; write {} or {}",
                   Quoted(region), Quoted(fmt::format("{{{}}}", region)),
                   Quoted(fmt::format("{{{}}}{}", *name, region.substr(name->size()))));
    }
    if (!(name && Has(*name) && positions) && IsList(region)) {
      return Error(Reason::kInvalidArgument,
                   "{} seems to be several regions; give each by itself, by repeating --region",
                   Quoted(region));
    }
    if (!name || (whole && !positions && !Has(*name))) return Unknown(*whole);
    if (!positions) {
      return Error(Reason::kInvalidArgument,
                   "the positions in the region {} cannot be read; write it as chr1:1,000-2,000",
                   Quoted(region));
    }
    if (Has(*name) && positions->begin >= positions->end) {
      return Error(Reason::kInvalidArgument,
                   "the region {} ends before it begins; positions count from 1", Quoted(region));
    }
    return Add(*name, *positions);
  }

  // A panel may cover contigs that a file lacks, as one of a single chromosome does.
  Status AddIntervals(const std::vector<Interval>& intervals) {
    std::map<std::string, std::string_view> absent;  // By loose name.
    bool found_any = false;
    for (const auto& [contig, begin, end] : intervals) {
      if (contig != "*" && !Has(contig)) {
        absent.emplace(LooseName(contig), contig);
        continue;
      }
      found_any = true;
      RETURN_IF_ERROR(contig == "*" ? AddRegion("*") : Add(contig, {begin, end}));
    }
    if (absent.empty()) return OkStatus();
    if (!found_any) return Unknown(intervals.front().contig);
    std::optional<std::string_view> misspelled;
    RETURN_IF_ERROR(contigs_([&](std::string_view contig, int64_t /*number*/) {
      const auto near = absent.find(LooseName(contig));
      if (near != absent.end()) misspelled = near->second;
    }));
    if (misspelled) return Unknown(*misspelled);
    wanted_.warnings.push_back(
        fmt::format("left out the intervals on {}{}, which the file does not have",
                    Quoted(absent.begin()->second),
                    absent.size() == 1 ? "" : fmt::format(" and {} more", absent.size() - 1)));
    return OkStatus();
  }

  StatusOr<Wanted> Finish() && {
    for (auto& [number, ranges] : wanted_.positions) {
      ASSIGN_OR_RETURN(ranges, Normalize(std::move(ranges)));
    }
    return std::move(wanted_);
  }

 private:
  bool Has(std::string_view name) const { return numbers_.at(name).has_value(); }

  Status Add(std::string_view name, Range range) {
    const std::optional<int64_t> number = numbers_.at(name);
    if (!number) return Unknown(name);
    if (*number == kUnnumbered) return OkStatus();
    wanted_.positions[*number].push_back(range);
    if (!wanted_.numbers.contains(name)) wanted_.numbers.emplace(name, *number);
    return OkStatus();
  }

  Status Unknown(std::string_view name) const {
    std::string advice = "spell it as the file's header does";
    if (may_read_content_) {
      const std::string loose = LooseName(name);
      std::string near;
      std::string first;
      RETURN_IF_ERROR(contigs_([&](std::string_view contig, int64_t /*number*/) {
        if (first.empty()) first = Quoted(contig);
        if (near.empty() && LooseName(contig) == loose) near = Quoted(contig);
      }));
      if (!near.empty()) {
        advice = fmt::format("did you mean {}?", near);
      } else if (!first.empty()) {
        advice += fmt::format(", whose first is {}", first);
      }
    }
    return Error(Reason::kInvalidArgument, "the file has no contig {}; {}", Quoted(name), advice);
  }

  const ContigLister contigs_;
  const bool may_read_content_;
  std::map<std::string_view, std::optional<int64_t>> numbers_;
  Wanted wanted_;
};

}  // namespace

Status CheckSelection(const Selection& selection, const Limits& limits) {
  const size_t count = selection.regions.size() + selection.intervals.size();
  if (count == 0) return Error(Reason::kInvalidArgument, "no region was given; name at least one");
  if (count > limits.max_regions) {
    return LimitExceeded("the number of regions", "max_regions", limits.max_regions);
  }
  for (const std::string& region : selection.regions) {
    if (Trim(region).empty()) {
      return Error(Reason::kInvalidArgument, "a region is empty; write it as chr1:1,000-2,000");
    }
  }
  for (const Interval& interval : selection.intervals) {
    if (interval.contig.empty()) {
      return Error(Reason::kInvalidArgument, "an interval has no contig; name it");
    }
    if (interval.begin >= interval.end) {
      return Error(Reason::kInvalidArgument,
                   "the interval {}-{} of {} holds no base; its end must be after its start",
                   interval.begin, interval.end, Quoted(interval.contig));
    }
  }
  return OkStatus();
}

StatusOr<Wanted> Resolve(const Selection& selection, ContigLister contigs, bool may_read_content) {
  Resolver resolver(contigs, may_read_content);
  RETURN_IF_ERROR(resolver.LookUp(selection));
  for (const std::string& region : selection.regions) {
    RETURN_IF_ERROR(resolver.AddRegion(Trim(region)));
  }
  RETURN_IF_ERROR(resolver.AddIntervals(selection.intervals));
  return std::move(resolver).Finish();
}

bool Overlaps(const Ranges& ranges, Range range) {
  const auto first = std::ranges::upper_bound(ranges, range.begin, {}, &Range::end);
  return first != ranges.end() && first->begin < range.end;
}

}  // namespace histone::genomics

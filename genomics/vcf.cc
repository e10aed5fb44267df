#include "base/text.h"
#include "genomics/records.h"
#include "genomics/variants.h"

namespace histone::genomics {
namespace {

class VcfRecords final : public Records {
 public:
  std::string_view format() const override { return "VCF"; }

  StatusOr<size_t> MeasureHeader(ByteView start) override {
    while (const size_t size = LineSize(start.subspan(measured_))) {
      const std::string_view line = Trim(AsText(start.subspan(measured_, size)));
      measured_ += size;
      if (line.starts_with("#CHROM")) {
        const size_t samples = CountSamples(line);
        columns_ = samples == 0 ? kFixedColumns : kFixedColumns + 1 + samples;
        return measured_;
      }
      if (!line.empty() && !line.starts_with('#')) {
        return Error(Reason::kMalformed, "the header of the VCF has no #CHROM line");
      }
    }
    return 0;
  }

  void ListContigs(ByteView header, ContigVisitor visit) const override {
    ListHeaderContigs(AsText(header),
                      [&](std::string_view name, int64_t /*number*/) { visit(name, kUnnumbered); });
  }

  std::optional<size_t> Measure(ByteView bytes, bool doubtful) override {
    const size_t size = LineSize(bytes);
    // The back of a line has too few columns.
    if (doubtful && size > 0 && CountColumns(AsText(bytes.first(size))) < columns_) {
      return std::nullopt;
    }
    return size;
  }

  std::optional<Locus> Locate(ByteView record) const override {
    std::string_view line = AsText(record);
    while (line.ends_with('\n') || line.ends_with('\r')) line.remove_suffix(1);
    if (line.empty() || line.starts_with('#')) return Locus{};
    std::array<std::string_view, kFixedColumns> columns;
    for (std::string_view& column : columns) column = TakeField(line, '\t');
    const auto& [contig, position, id, reference, alternatives, quality, filter, info] = columns;
    const std::optional<int64_t> first = ParseBase(position);
    if (!first || contig.empty() || reference.empty()) return std::nullopt;
    const int64_t begin = std::max<int64_t>(*first - 1, 0);
    const int64_t length =
        std::max(std::ssize(reference), SymbolicLength(alternatives, info, line));
    const int64_t end = std::max(begin + length, ParseBase(InfoValue(info, "END")).value_or(0));
    return Locus{.contig_name = contig, .positions = PositionsFrom(begin, end)};
  }

 private:
  static std::optional<int64_t> ParseBase(std::string_view text) {
    const std::optional<uint64_t> value = ParseUnsigned(text);
    if (!value || *value >> 62 != 0) return std::nullopt;
    return static_cast<int64_t>(*value);
  }

  static std::string_view InfoValue(std::string_view info, std::string_view key) {
    while (!info.empty()) {
      std::string_view entry = TakeField(info, ';');
      if (TakeField(entry, '=') == key) return entry;
    }
    return {};
  }

  // `columns` are FORMAT and the samples.
  static int64_t LongestLen(std::string_view columns) {
    std::string_view keys = TakeField(columns, '\t');
    size_t place = 0;
    for (; TakeField(keys, ':') != "LEN"; ++place) {
      if (keys.empty()) return 0;
    }
    int64_t longest = 0;
    while (!columns.empty()) {
      std::string_view sample = TakeField(columns, '\t');
      for (size_t i = 0; i < place && !sample.empty(); ++i) TakeField(sample, ':');
      longest = std::max(longest, ParseBase(TakeField(sample, ':')).value_or(0));
    }
    return longest;
  }

  static int64_t SymbolicLength(std::string_view alleles, std::string_view info,
                                std::string_view columns) {
    if (alleles.find('<') == std::string_view::npos) return 0;
    std::string_view lengths = InfoValue(info, "SVLEN");
    int64_t longest = 0;
    bool is_block = false;
    while (!alleles.empty()) {
      const std::string_view allele = TakeField(alleles, ',');
      const std::string_view stated = TakeField(lengths, ',');
      // Before VCF 4.4, a deletion's is negative.
      const auto length = ParseBase(stated.substr(stated.starts_with('-') ? 1 : 0));
      if (length && IsMeasuredBySvlen(allele)) longest = std::max(longest, *length + 1);
      is_block |= IsReferenceBlock(allele);
    }
    return std::max(longest, is_block ? LongestLen(columns) : 0);
  }

  // Goes on from where it last gave up, so a long line is searched once.
  size_t LineSize(ByteView bytes) {
    const size_t end = AsText(bytes).find('\n', searched_);
    searched_ = end == std::string_view::npos ? bytes.size() : 0;
    return end == std::string_view::npos ? 0 : end + 1;
  }

  size_t measured_ = 0;
  size_t searched_ = 0;
  size_t columns_ = 0;
};

}  // namespace

std::unique_ptr<Records> NewVcfRecords() { return std::make_unique<VcfRecords>(); }

}  // namespace histone::genomics

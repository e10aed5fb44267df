#include "base/text.h"
#include "genomics/records.h"
#include "genomics/variants.h"

namespace histone::genomics {
namespace {

struct TypedValue {
  static constexpr uint8_t kInt32 = 3;
  static constexpr uint8_t kText = 7;
  static constexpr uint8_t kInvalid = 8;
  static constexpr std::array<uint8_t, 8> kSizes = {0, 1, 2, 4, 8, 4, 8, 1};

  std::string_view text() const {
    std::string_view padded = AsText(bytes);
    return TakeField(padded, '\0');
  }
  size_t integer_count() const {
    return type == 0 || type > kInt32 ? 0 : bytes.size() / kSizes[type];
  }

  // Nothing if it is missing, which the lowest eight values of each width stand for.
  std::optional<int64_t> Integer(size_t place) const {
    if (place >= integer_count()) return std::nullopt;
    const size_t size = type == 1 ? 1 : type == 2 ? 2 : 4;
    int64_t value = 0;
    for (size_t i = 0; i < size; ++i) value |= int64_t{bytes[place * size + i]} << 8 * i;
    const int64_t half = int64_t{1} << (8 * size - 1);
    if (value < half) return value;
    return value < half + 8 ? std::nullopt : std::optional(value - 2 * half);
  }

  uint8_t type = kInvalid;
  ByteView bytes;
};

// One of FORMAT has a value for each of the `samples`.
TypedValue TakeTypedValue(ByteCursor& cursor, uint64_t samples = 1) {
  const auto head = cursor.TakeLittleEndian<uint8_t>();
  const uint8_t type = head & 0xf;
  uint64_t count = head >> 4;
  if (count == 15) {
    const auto count_head = cursor.TakeLittleEndian<uint8_t>();
    if (count_head < 0x11 || count_head > 0x13) return {};
    count = count_head == 0x11   ? cursor.TakeLittleEndian<uint8_t>()
            : count_head == 0x12 ? cursor.TakeLittleEndian<uint16_t>()
                                 : cursor.TakeLittleEndian<uint32_t>();
  }
  if (type >= TypedValue::kInvalid) return {};
  const ByteView bytes = cursor.Take(count * TypedValue::kSizes[type] * samples);
  return cursor.ok() ? TypedValue{type, bytes} : TypedValue{};
}

// The value under `key`, among `count` pairs.
TypedValue FindTypedValue(ByteCursor cursor, uint64_t count, int64_t key, uint64_t samples) {
  for (uint64_t i = 0; i < count && cursor.ok(); ++i) {
    const bool found = TakeTypedValue(cursor).Integer(0) == key;
    const TypedValue value = TakeTypedValue(cursor, samples);
    if (found) return value;
  }
  return {};
}

class BcfRecords final : public Records {
 public:
  std::string_view format() const override { return "BCF"; }

  StatusOr<size_t> MeasureHeader(ByteView start) override {
    if (start.size() < kTextAt) return 0;
    const uint64_t size = kTextAt + Uint32At(start, kTextAt - 4);
    if (start.size() < size) return 0;
    std::string_view text = TextOf(start.first(size));
    const size_t columns = text.find("\n#CHROM");
    if (columns == std::string_view::npos) {
      return Error(Reason::kMalformed, "the header of the BCF has no #CHROM line");
    }
    ASSIGN_OR_RETURN(svlen_key_, NumberOfKey(text, "SVLEN"));
    ASSIGN_OR_RETURN(len_key_, NumberOfKey(text, "LEN"));
    text.remove_prefix(columns + 1);
    samples_ = CountSamples(TakeField(text, '\n'));
    return size;
  }

  void ListContigs(ByteView header, ContigVisitor visit) const override {
    ListHeaderContigs(TextOf(header), visit);
  }

  std::optional<size_t> Measure(ByteView bytes, bool doubtful) override {
    if (bytes.size() <= kValuesAt) return 0;
    const uint64_t shared_end = 8 + Uint32At(bytes, 0);
    if (shared_end <= kValuesAt || Int32At(bytes, kContigAt) < 0) return std::nullopt;
    if (doubtful) {
      // The first value is the ID, which is text.
      if ((Uint32At(bytes, kSampleCountAt) & 0xffffff) != samples_ ||
          (bytes[kValuesAt] & 0xf) != 7) {
        return std::nullopt;
      }
      if (bytes.size() < shared_end) return 0;
      if (!IsSharedPart(bytes.first(shared_end))) return std::nullopt;
    }
    return shared_end + Uint32At(bytes, 4);
  }

  std::optional<Locus> Locate(ByteView record) const override {
    const int64_t begin = Int32At(record, kPositionAt);
    const int64_t length = std::max<int64_t>(Int32At(record, kLengthAt), SymbolicLength(record));
    return Locus{.contig = Int32At(record, kContigAt),
                 .positions = PositionsFrom(begin, begin + length)};
  }

 private:
  static constexpr size_t kTextAt = 9;
  static constexpr size_t kContigAt = 8;
  static constexpr size_t kPositionAt = 12;
  static constexpr size_t kLengthAt = 16;
  static constexpr size_t kCountsAt = 24;
  static constexpr size_t kSampleCountAt = 28;
  static constexpr size_t kValuesAt = 32;

  static std::string_view TextOf(ByteView header) {
    std::string_view text = AsText(header.subspan(kTextAt));
    return TakeField(text, '\0');
  }

  // ID, the alleles, FILTER and INFO must fill it exactly.
  static bool IsSharedPart(ByteView part) {
    const uint64_t counts = Uint32At(part, kCountsAt);
    ByteCursor values(part.subspan(kValuesAt));
    for (uint64_t i = 0; i <= counts >> 16; ++i) {
      if (TakeTypedValue(values).type != TypedValue::kText) return false;
    }
    if (TakeTypedValue(values).type > TypedValue::kInt32) return false;
    for (uint64_t i = 0; i < (counts & 0xffff); ++i) {
      if (TakeTypedValue(values).type > TypedValue::kInt32 ||
          TakeTypedValue(values).type == TypedValue::kInvalid) {
        return false;
      }
    }
    return values.ok() && values.rest().empty();
  }

  // Older writers leave SVLEN and LEN out of a record's stored length.
  int64_t SymbolicLength(ByteView record) const {
    if (!svlen_key_ && !len_key_) return 0;
    const size_t shared_end = 8 + Uint32At(record, 0);
    const uint64_t counts = Uint32At(record, kCountsAt);
    ByteCursor values(record.first(shared_end).subspan(kValuesAt));
    TakeTypedValue(values);  // ID
    std::vector<size_t> measured;
    bool is_block = false;
    for (uint64_t i = 0; i < counts >> 16 && values.ok(); ++i) {
      const std::string_view allele = TakeTypedValue(values).text();
      if (i > 0 && IsMeasuredBySvlen(allele)) measured.push_back(i - 1);
      is_block |= IsReferenceBlock(allele);
    }
    TakeTypedValue(values);  // FILTER
    int64_t longest = 0;
    if (svlen_key_ && !measured.empty()) {
      const TypedValue lengths = FindTypedValue(values, counts & 0xffff, *svlen_key_, 1);
      for (const size_t place : measured) {
        longest = std::max(longest, std::abs(lengths.Integer(place).value_or(0)) + 1);
      }
    }
    if (len_key_ && is_block) {
      const uint64_t samples = Uint32At(record, kSampleCountAt);
      const TypedValue lengths = FindTypedValue(ByteCursor(record.subspan(shared_end)),
                                                samples >> 24, *len_key_, samples & 0xffffff);
      for (size_t i = 0; i < lengths.integer_count(); ++i) {
        longest = std::max(longest, lengths.Integer(i).value_or(0));
      }
    }
    return longest;
  }

  size_t samples_ = 0;
  std::optional<int64_t> svlen_key_;
  std::optional<int64_t> len_key_;
};

}  // namespace

std::unique_ptr<Records> NewBcfRecords() { return std::make_unique<BcfRecords>(); }

}  // namespace histone::genomics

#ifndef HISTONE_TESTS_SUPPORT_GENOMICS_H_
#define HISTONE_TESTS_SUPPORT_GENOMICS_H_

#include <map>
#include <string>
#include <vector>

#include "crypto/encoding.h"
#include "genomics/bgzf.h"
#include "genomics/cut.h"
#include "tests/support/slice.h"

// Small BAM, VCF, BCF and CRAM files with their indexes, written from the specifications.
namespace histone::genomics {

enum class Kind : uint8_t { kBam, kVcf, kBcf };

inline const std::vector<std::string>& SampleContigs() {
  static const std::vector<std::string> contigs = {"chr1", "empty",      "chr2",
                                                   "chrM", "chr2:10-20", "HLA-A*01:01"};
  return contigs;
}

inline std::string Le32(uint64_t value) {
  return ToString(LittleEndian(static_cast<uint32_t>(value)));
}
inline std::string Le64(uint64_t value) { return ToString(LittleEndian(value)); }

struct Feature {
  int contig = 0;  // -1 for an unplaced read.
  uint64_t begin = 0;
  uint64_t end = 1;
  std::string filler = "x";  // Letters.
};

inline std::string EncodeHeader(Kind kind) {
  std::string text = kind == Kind::kBam ? "@HD\tVN:1.6\n" : "##fileformat=VCFv4.2\n";
  std::string list = Le32(SampleContigs().size());
  for (const std::string& name : SampleContigs()) {
    if (kind != Kind::kBam) text += fmt::format("##contig=<note=\"a,ID=b>\",ID={}>\n", name);
    list += Le32(name.size() + 1) + name + '\0' + Le32(1 << 29);
  }
  if (kind == Kind::kBam) return "BAM\1" + Le32(text.size()) + text + list;
  text += "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ts\n";
  return kind == Kind::kVcf ? text : "BCF\2\2" + Le32(text.size() + 1) + text + '\0';
}

inline std::string EncodeRecord(Kind kind, const Feature& feature) {
  const auto& [contig, begin, end, filler] = feature;
  if (kind == Kind::kVcf) {
    return fmt::format("{}\t{}\t.\tA\t<DEL>\t.\t.\tCIEND=0,9;END={};X={}\tGT\t1\n",
                       SampleContigs()[contig], begin + 1, end, filler);
  }
  if (kind == Kind::kBcf) {
    const std::string shared = Le32(contig) + Le32(begin) + Le32(end - begin) + Le32(0) +
                               Le32(1 << 16) + Le32(1 << 24 | 1) + "\xf7\x13" +
                               Le32(filler.size()) + filler + '\x17' + 'A' + '\0';
    return Le32(shared.size()) + Le32(4) + shared + "\x11\1\x11\4";
  }
  // Two bases, as 1S, a gap, and 1M.
  const std::string body = Le32(contig) + Le32(contig < 0 ? kNoEnd : begin) + Le32(5) +
                           Le32((contig < 0 ? 4 : 0) << 16 | 3) + Le32(2) + Le32(kNoEnd) +
                           Le32(kNoEnd) + Le32(0) + "read" + '\0' + Le32(0x14) +
                           Le32((end - begin - 1) << 4 | 3) + Le32(0x10) + "\x12((XXZ" + filler +
                           '\0';
  return Le32(body.size()) + body;
}

// One block that is stored, as the library never would: a copy of it can be told from a new one.
inline std::string StoredBlock(std::string_view content) {
  const uint64_t size = content.size();
  return Le32(0x04088b1f) + Le32(0) + Le32(0x0006ff00) + "BC" + Le32((size + 30) << 16 | 2) + '\1' +
         Le32(~size << 16 | size) + std::string(content) + Le32(Crc32(AsBytes(content))) +
         Le32(size);
}

inline std::string StoredBlocks(std::string_view content, size_t block_size = 60'000) {
  std::string file;
  for (size_t at = 0; at < content.size(); at += block_size) {
    file += StoredBlock(content.substr(at, block_size));
  }
  return file;
}

// What follows the magic in a TBI, and is the extra data of a VCF's CSI.
inline std::string TabixNames(const std::vector<std::string>& contigs) {
  std::string names;
  for (const std::string& name : contigs) names += name + '\0';
  return Le32(2) + Le32(1) + Le32(2) + Le32(0) + Le32('#') + Le32(0) + Le32(names.size()) + names;
}

inline std::string CsiHead(Kind kind, const std::vector<std::string>& contigs) {
  const std::string extra = kind == Kind::kVcf ? TabixNames(contigs) : "";
  return "CSI\1" + Le32(14) + Le32(5) + Le32(extra.size()) + extra + Le32(contigs.size());
}

// A CSI with one chunk, in the bin that spans all of `contig`.
inline std::string ForgedIndex(Kind kind, size_t contig, Range chunk, uint64_t end_of_placed,
                               const std::vector<std::string>& contigs = SampleContigs()) {
  std::string index = CsiHead(kind, contigs);
  for (size_t i = 0; i < contigs.size(); ++i) {
    const Range only = i == contig ? chunk : Range{end_of_placed, end_of_placed};
    index += Le32(1) + Le32(0) + Le64(0) + Le32(1) + Le64(only.begin) + Le64(only.end);
  }
  return index;
}

// A file whose blocks all hold `block_size` bytes, so that they cut records anywhere.
class Sample {
 public:
  // `features` are sorted, with unplaced reads last.
  Sample(Kind kind, std::vector<Feature> features, size_t block_size)
      : kind_(kind), features_(std::move(features)), block_size_(block_size) {
    content_ = EncodeHeader(kind);
    for (const Feature& feature : features_) {
      starts_.push_back(content_.size());
      content_ += EncodeRecord(kind, feature);
    }
    starts_.push_back(content_.size());
    file_ = StoredBlocks(content_, block_size) + StoredBlock("");
  }

  const std::string& file() const { return file_; }
  const std::string& content() const { return content_; }
  // Of each record in content(), and then its end.
  const std::vector<uint64_t>& starts() const { return starts_; }
  uint64_t OffsetOf(uint64_t position) const {
    return VirtualOffset(position / block_size_ * (block_size_ + 31), position % block_size_);
  }

  // A CSI, or else a BAI or TBI. Not compressed.
  std::string Index(bool csi) const {
    const size_t count = SampleContigs().size();
    std::string index = csi || kind_ == Kind::kBcf ? CsiHead(kind_, SampleContigs())
                        : kind_ == Kind::kBam ? "BAI\1" + Le32(count)
                                              : "TBI\1" + Le32(count) + TabixNames(SampleContigs());
    for (size_t contig = 0; contig < count; ++contig) {
      index += IndexContig(static_cast<int>(contig), csi || kind_ == Kind::kBcf);
    }
    return index;
  }

  // What a cut must inflate to, found by looking at every record.
  std::string Expected(const std::vector<Interval>& intervals) const {
    std::string expected = EncodeHeader(kind_);
    for (const Feature& feature : features_) {
      const auto meets = [&](const Interval& interval) {
        if (feature.contig < 0) return interval.contig == "*";
        return interval.contig == SampleContigs()[feature.contig] && interval.begin < feature.end &&
               feature.begin < interval.end;
      };
      if (std::ranges::any_of(intervals, meets)) expected += EncodeRecord(kind_, feature);
    }
    return expected;
  }

 private:
  std::string IndexContig(int contig, bool csi) const {
    struct Bin {
      size_t first_window = 0;
      Ranges chunks;
    };
    std::map<uint64_t, Bin> bins;
    std::vector<uint64_t> windows;
    for (size_t i = 0; i < features_.size(); ++i) {
      if (features_[i].contig != contig) continue;
      const uint64_t first = features_[i].begin >> 14;
      const uint64_t last = (features_[i].end - 1) >> 14;
      int shift = 0;
      while (first >> shift != last >> shift) shift += 3;
      Bin& bin = bins[((1 << (15 - shift)) - 1) / 7 + (first >> shift)];
      bin.first_window = first >> shift << shift;
      Extend(bin.chunks, {OffsetOf(starts_[i]), OffsetOf(starts_[i + 1])});
      if (windows.size() <= last) windows.resize(last + 1, OffsetOf(starts_[i]));
    }
    std::string index = Le32(bins.size());
    for (const auto& [number, bin] : bins) {
      index += Le32(number) + (csi ? Le64(windows[bin.first_window]) : "");
      index += Le32(bin.chunks.size());
      for (const Range& chunk : bin.chunks) index += Le64(chunk.begin) + Le64(chunk.end);
    }
    if (csi) return index;
    index += Le32(windows.size());
    for (const uint64_t offset : windows) index += Le64(offset);
    return index;
  }

  Kind kind_;
  std::vector<Feature> features_;
  size_t block_size_;
  std::string content_;
  std::string file_;
  std::vector<uint64_t> starts_;
};

// The framing of a CRAM, with one container for each feature and its filler in place of a slice.
struct CramSample {
  CramSample(uint8_t version, const std::vector<Feature>& features) {
    const auto itf8 = [](uint64_t value) {
      return ToString(BigEndian(0xf0000000 | static_cast<uint32_t>(value) >> 4)) +
             static_cast<char>(value & 0xf);
    };
    const auto checked = [&](const std::string& bytes) {
      return version < 3 ? bytes : bytes + Le32(Crc32(AsBytes(bytes)));
    };
    const auto container = [&](int contig, char type, const std::string& data,
                               const std::string& slice, Range place = {}) {
      const std::string block =
          checked(std::string{'\0', type, '\0'} + itf8(data.size()) + itf8(data.size()) + data);
      return checked(Le32(block.size() + slice.size()) + itf8(contig) + itf8(place.begin + 1) +
                     itf8(place.size()) + "\1\1\1\1\1" + itf8(block.size())) +
             block + slice;
    };
    std::string text;
    for (const std::string& name : SampleContigs()) text += "@SQ\tLN:9\tSN:" + name + "\n";
    file = header = "CRAM" + std::string{static_cast<char>(version), '\1'} + std::string(20, '-') +
                    container(0, 0, Le32(text.size()) + text, "");
    for (const auto& [contig, begin, end, filler] : features) {
      index += fmt::format("{}\t{}\t{}\t{}\t1\t1\n", contig, begin + 1, end - begin, file.size());
      containers.push_back(container(contig, 1, "maps", filler, {begin, end}));
      file += containers.back();
    }
    end_marker = ToString(*crypto::FromHex(
        version < 3
            ? "0b000000ffffffff0fe0454f460000000001000001000606010001000100"
            : "0f000000ffffffff0fe0454f4600000000010005bdd94f0001000606010001000100ee63014b"));
    file += end_marker;
  }

  std::string header;
  std::vector<std::string> containers;
  std::string end_marker;
  std::string file;
  std::string index;
};

// Hands out a file in pieces of one size, and notes what was asked for and taken.
class TestContent final : public Content {
 public:
  explicit TestContent(std::string_view file, size_t piece_size = 64 * kKiB)
      : file_(AsBytes(file)), piece_size_(piece_size) {}

  uint64_t size() const override { return file_.size(); }
  Status Read(const Ranges& ranges, formats::Sink& out) override {
    if (Clip(ranges, size()) != ranges) return Error(Reason::kInternal, "the ranges are not valid");
    reads.push_back(ranges);
    const Bytes joined = Slice(file_, ranges);
    for (ByteView rest = joined; !rest.empty();) {
      const ByteView piece = rest.first(std::min(rest.size(), piece_size_));
      RETURN_IF_ERROR(out.Write(piece));
      taken += piece.size();
      rest = rest.subspan(piece.size());
    }
    return OkStatus();
  }

  std::vector<Ranges> reads;
  uint64_t taken = 0;

 private:
  ByteView file_;
  size_t piece_size_;
};

inline StatusOr<std::string> CutToString(Content& content, std::string_view index,
                                         const Selection& selection, const CutOptions& options) {
  formats::BytesSink out;
  RETURN_IF_ERROR(Cut(content, AsBytes(index), selection, options, out).status());
  return ToString(out.bytes());
}

// The content of a BGZF file, which must have an empty block at its end and nowhere else.
inline StatusOr<std::string> InflateCut(std::string_view file) {
  Buffer content(formats::Workspace::Unlimited());
  Inflater inflater;
  for (ByteView rest = AsBytes(file); !rest.empty();) {
    const size_t size = BlockSize(rest).value_or(kNoEnd);
    if (size > rest.size()) return Error(Reason::kInternal, "no whole block");
    const size_t before = content.size();
    RETURN_IF_ERROR(InflateBlock(inflater, rest.first(size), content));
    rest = rest.subspan(size);
    if ((content.size() == before) != rest.empty()) return Error(Reason::kInternal, "bad end");
  }
  return ToString(content.bytes());
}

}  // namespace histone::genomics

#endif  // HISTONE_TESTS_SUPPORT_GENOMICS_H_

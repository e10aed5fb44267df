// What a cut parses: indexes, the files themselves, regions and BED files.

#include "genomics/padded_cut.h"
#include "genomics/regions_file.h"
#include "tests/fuzz/target.h"
#include "tests/support/genomics.h"

namespace histone::fuzz {
namespace {

using genomics::CramSample;
using genomics::Kind;
using genomics::Sample;
using genomics::Selection;

constexpr genomics::Limits kSmallLimits = {.max_index_size = kMiB, .max_record_size = kMiB};

const std::vector<genomics::Feature>& Features() {
  static const std::vector<genomics::Feature> features = {
      {0, 5, 50}, {0, 9, 40'000}, {0, 20'000, 20'100}, {2, 7, 8}, {2, 70, 80}, {3, 0, 1}};
  return features;
}

const std::array<Sample, 3>& Samples() {
  static const std::array<Sample, 3> samples = [] {
    std::vector<genomics::Feature> reads = Features();
    reads.push_back({-1});
    return std::array{Sample(Kind::kBam, reads, 150), Sample(Kind::kVcf, Features(), 150),
                      Sample(Kind::kBcf, Features(), 150)};
  }();
  return samples;
}

const CramSample& Cram(uint8_t version) {
  static const std::array<CramSample, 2> samples = {CramSample(2, Features()),
                                                    CramSample(3, Features())};
  return samples[version - 2];
}

Selection SomeSelection(size_t choice) {
  if (choice % 4 == 0) return {{"."}};
  if (choice % 4 == 1) return {{"chr1:30-60", "chr1:20050", "{chr2}", "chrM:5-9"}};
  return choice % 4 == 2 ? Selection{{"*", "chr2:1-10"}} : Selection{{"chr1"}};
}

Bytes Seed(std::string_view text) { return ToBytes(AsBytes(text)); }

// Returns the cut, if there is one.
std::optional<std::string> CheckCut(std::string_view file, std::string_view index,
                                    const Selection& selection) {
  genomics::TestContent whole(file);
  genomics::TestContent pieces(file, 1 + (file.size() + index.size()) % 97);
  const auto for_reader = CutToString(whole, index, selection, {true, true, kSmallLimits});
  const auto for_other = CutToString(pieces, index, selection, {false, true, kSmallLimits});
  Expect(Accepted(for_reader.status()) == Accepted(for_other.status()),
         "neither chunking nor the caller's rights change the outcome");
  uint64_t planned = 0;
  for (const Ranges& read : pieces.reads) planned += TotalSize(read);
  Expect(pieces.taken == planned, "a concealed fault does not end a read");
  if (!for_reader.ok()) {
    Expect(!HasReason(for_other.status(), Reason::kDamaged) &&
               !HasReason(for_other.status(), Reason::kCutShort),
           "faults in the content are concealed");
    return std::nullopt;
  }
  Expect(*for_reader == *for_other, "the cut is the same for all");
  formats::BytesSink padded;
  const genomics::CutResult result =
      Must(CutPadded(whole, AsBytes(index), selection, {false, true, kSmallLimits}, padded));
  Expect(result.is_header_only || AsText(padded.bytes()).starts_with(*for_reader),
         "a small cut is padded only at its end");
  return for_reader->starts_with("CRAM") ? *for_reader : Must(genomics::InflateCut(*for_reader));
}

void RunIndex(ByteView input) {
  const Selection selection = SomeSelection(input.size());
  for (const Sample& sample : Samples()) {
    const std::optional<std::string> cut = CheckCut(sample.file(), AsText(input), selection);
    if (!cut) continue;
    std::string_view rest = *cut;
    uint64_t begin = 0;
    for (const uint64_t end : sample.starts()) {
      const std::string part = sample.content().substr(begin, end - begin);
      Expect(begin > 0 || rest.starts_with(part), "a cut has the header");
      if (rest.starts_with(part)) rest.remove_prefix(part.size());
      begin = end;
    }
    Expect(rest.empty(), "whatever the index, a cut holds only whole records, in order");
  }
  CheckCut(Cram(2).file, AsText(input), selection);
}

std::vector<Bytes> IndexSeeds() {
  std::vector<Bytes> seeds = {Seed(Cram(2).index)};
  for (const Sample& sample : Samples()) {
    seeds.push_back(Seed(sample.Index(false)));
    seeds.push_back(Seed(sample.Index(true)));
    seeds.push_back(Seed(genomics::StoredBlocks(sample.Index(true), 100)));
  }
  // As gzip that is not BGZF.
  seeds.push_back(Seed(genomics::StoredBlock(Cram(2).index).replace(12, 2, "XY")));
  return seeds;
}

// The input is compressed here, or checksums would stop nearly every change to it.
void RunRecords(ByteView input) {
  const std::string file = genomics::StoredBlocks(AsText(input), 20 + input.size() % 200);
  const Kind kind = AsText(input).starts_with('#') ? Kind::kVcf : Kind::kBam;
  const uint64_t end = genomics::VirtualOffset(file.size(), 0);
  const Selection every_contig{{"chr1:30-60", "chr2:50", "chrM", "*"}};
  for (const Selection& selection : {Selection{{"."}}, every_contig}) {
    const auto cut = CheckCut(file, genomics::ForgedIndex(kind, 0, {0, end}, end), selection);
    Expect(!cut || selection.regions.size() > 1 || *cut == AsText(input), "a dot selects all");
  }
}

std::vector<Bytes> RecordSeeds() {
  std::vector<Bytes> seeds;
  for (const Sample& sample : Samples()) seeds.push_back(Seed(sample.content()));
  return seeds;
}

void RunFraming(ByteView input) {
  const Selection selection = SomeSelection(input.size());
  if (AsText(input).starts_with("CRAM\2")) {
    CheckCut(AsText(input), Cram(2).index, selection);
  } else if (AsText(input).starts_with("CRAM")) {
    CheckCut(AsText(input), Cram(3).index, selection);
  } else {
    CheckCut(AsText(input), Samples()[0].Index(false), selection);
  }
}

std::vector<Bytes> FramingSeeds() {
  return {Seed(Cram(2).file), Seed(Cram(3).file), Seed(Samples()[0].file())};
}

void RunRegionText(ByteView input) {
  static const std::string index = Samples()[0].Index(false);
  CheckCut(Samples()[0].file(), index, {{ToString(input)}});
  const auto intervals =
      genomics::ParseRegionsFile(input, input.size() % 2 == 0 ? "x.bed" : "x.tsv");
  if (!Accepted(intervals.status())) return;
  Expect(!intervals->empty(), "a BED file has an interval");
  for (const genomics::Interval& interval : *intervals) {
    Expect(!interval.contig.empty() && interval.begin < interval.end, "an interval holds a base");
  }
}

std::vector<Bytes> RegionTextSeeds() {
  const std::string bed = "track name=a\r\nchrom,start,end\nchr1\t0\t1,000\tx\n\"chr2\";5;6.0\n";
  return {Seed("chr1:1,000-2.5k"), Seed("{chr2:10-20}:1e1-"), Seed("HLA-A*01:01:5"), Seed(bed),
          Seed(genomics::StoredBlock(bed))};
}

}  // namespace

std::vector<Target> Targets() {
  return {{"region_index", RunIndex, IndexSeeds},
          {"region_records", RunRecords, RecordSeeds},
          {"region_framing", RunFraming, FramingSeeds},
          {"region_text", RunRegionText, RegionTextSeeds}};
}

}  // namespace histone::fuzz

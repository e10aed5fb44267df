#include "genomics/sieve.h"

namespace histone::genomics {
namespace {

// Gathers the header in the window, which must be new, and so learns the format.
class BgzfHeader {
 public:
  BgzfHeader(Job& job, Window& window) : job_(job), window_(window), splitter_(job) {}

  // Returns how far the file was read.
  StatusOr<uint64_t> Read(IndexKind index) {
    const auto take_block = [&](uint64_t at, ByteView block) { return TakeBlock(at, block); };
    return job_.ReadHeader(
        [&](uint64_t offset, ByteView bytes) {
          const Status status = splitter_.Feed(offset, bytes, take_block);
          if (!HasReason(status, Reason::kNotThisFormat) || splitter_.next() > 0) return status;
          return Error(Reason::kNotThisFormat,
                       "the index is a {}, but the file is not a BAM, a BCF or a VCF compressed "
                       "with bgzip; a CRAM takes a CRAI, and a VCF needs bgzip rather than gzip",
                       NameOf(index));
        },
        done_);
  }

  Records& records() const { return *records_; }
  ByteView bytes() const { return window_.From(0).first(size_); }
  // A virtual offset.
  uint64_t end() const { return end_; }

 private:
  Status TakeBlock(uint64_t offset, ByteView block) {
    const uint64_t begin = window_.end();
    RETURN_IF_ERROR(window_.Add(block));
    if (!records_) RETURN_IF_ERROR(Recognise(AsText(window_.From(0))));
    if (!records_) return OkStatus();
    ASSIGN_OR_RETURN(size_, records_->MeasureHeader(window_.From(0)));
    if ((size_ == 0 ? window_.end() : size_) > job_.limits().max_record_size) {
      return job_.TooLong("the file's header");
    }
    if (size_ == 0) return OkStatus();
    end_ = size_ == window_.end() ? VirtualOffset(offset + block.size(), 0)
                                  : VirtualOffset(offset, size_ - begin);
    done_ = true;
    splitter_.SkipTo(kNoEnd);
    return OkStatus();
  }

  Status Recognise(std::string_view start) {
    if (start.size() < 4) return OkStatus();
    if (start.starts_with("BAM\1")) {
      records_ = NewBamRecords();
    } else if (start.starts_with("BCF\2")) {
      records_ = NewBcfRecords();
    } else if (start.starts_with("##") || start.starts_with("#CHR")) {
      records_ = NewVcfRecords();
    } else {
      return Error(Reason::kNotThisFormat,
                   "the file is compressed with bgzip, but is not a BAM, VCF or BCF");
    }
    return OkStatus();
  }

  Job& job_;
  Window& window_;
  BlockSplitter splitter_;
  std::unique_ptr<Records> records_;
  size_t size_ = 0;
  uint64_t end_ = 0;
  bool done_ = false;
};

Status CheckIndexFits(IndexKind kind, const BinIndex& index, const BgzfHeader& header) {
  const std::string_view format = header.records().format();
  if (index.has_names() != (format == "VCF") || (kind == IndexKind::kBai && format != "BAM")) {
    return WrongIndex(
        fmt::format("the file is a {}, and this {} is for another format", format, NameOf(kind)));
  }
  if (format != "BAM") return OkStatus();
  uint64_t count = 0;
  header.records().ListContigs(header.bytes(), [&](std::string_view, int64_t) { ++count; });
  if (count == index.contig_count()) return OkStatus();
  return WrongIndex(fmt::format("it has {} contigs, and the file {}", index.contig_count(), count));
}

}  // namespace

StatusOr<CutResult> CutBgzf(Job& job, IndexFile& index_file, const Selection& selection) {
  BinIndex index(index_file);
  RETURN_IF_ERROR(index.Open());
  RETURN_IF_ERROR(job.Reserve(BlockWriter::kMemory));
  BlockWriter writer(job);
  Window window(job, writer);
  BgzfHeader header(job, window);
  ASSIGN_OR_RETURN(const uint64_t header_read, header.Read(index_file.kind()));
  RETURN_IF_ERROR(job.Conceal(CheckIndexFits(index_file.kind(), index, header)));

  const auto contigs = [&](ContigVisitor visit) {
    RETURN_IF_ERROR(index.ListContigs(visit));
    header.records().ListContigs(header.bytes(), visit);
    return OkStatus();
  };
  ASSIGN_OR_RETURN(const Wanted wanted, Resolve(selection, contigs, job.may_read_content()));
  ASSIGN_OR_RETURN(const Chunks chunks, index.Query(wanted, job));
  if (chunks.end_of_placed > VirtualOffset(job.file_size(), 0)) {
    return job.Conceal(WrongIndex("it points past the end of the file, which may be cut short"));
  }

  Sieve sieve(job, header.records(), window, wanted, chunks, header.end());
  window.Keep({0, header.bytes().size()});
  RETURN_IF_ERROR(window.Release(window.end()));
  RETURN_IF_ERROR(writer.EndBlock());
  const bool ends_in_header = chunks.end_of_placed != 0 && chunks.end_of_placed < header.end();
  RETURN_IF_ERROR(job.Read(sieve.Plan(header_read), [&](uint64_t offset, ByteView bytes) {
    return ends_in_header ? WrongIndex("it points into the header") : sieve.Feed(offset, bytes);
  }));
  RETURN_IF_ERROR(job.Conceal(sieve.Finish()));
  RETURN_IF_ERROR(writer.Finish());
  return CutResult{.format = std::string(header.records().format()),
                   .is_header_only = !sieve.kept_any(),
                   .warnings = wanted.warnings};
}

}  // namespace histone::genomics

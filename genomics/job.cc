#include "genomics/job.h"

namespace histone::genomics {
namespace {

// Tells where in the file each of the joined bytes lies.
class PlacingSink final : public formats::Sink {
 public:
  PlacingSink(const Ranges& ranges, Job::Take take) : rest_(ranges), take_(take) {}

  Status Write(ByteView bytes) override {
    while (!bytes.empty()) {
      if (rest_.empty()) return Error(Reason::kInternal, "more was read than was asked for");
      const Range& range = rest_.front();
      const ByteView piece = TakeUpTo(bytes, range.size() - done_);
      RETURN_IF_ERROR(take_(range.begin + done_, piece));
      done_ += piece.size();
      if (done_ == range.size()) {
        rest_ = rest_.subspan(1);
        done_ = 0;
      }
    }
    return OkStatus();
  }

  bool complete() const { return rest_.empty(); }

 private:
  std::span<const Range> rest_;
  Job::Take take_;
  uint64_t done_ = 0;
};

}  // namespace

Status WrongIndex(std::string_view sign) {
  return Error(Reason::kInvalidArgument,
               "the index does not fit the file: {}; give the index that was made from this file, "
               "or index the file again",
               sign);
}

Status Job::Read(const Ranges& ranges, Take take) {
  if (ranges.empty()) return OkStatus();
  Status fault;
  const auto take_or_drain = [&](uint64_t offset, ByteView bytes) {
    if (fault.ok()) fault = take(offset, bytes);
    return may_read_content() || failed_outside_ ? fault : OkStatus();
  };
  PlacingSink sink(ranges, take_or_drain);
  RETURN_IF_ERROR(content_.Read(ranges, sink));
  if (!sink.complete()) return Error(Reason::kCutShort, "the file is shorter than its stated size");
  return Conceal(fault);
}

StatusOr<uint64_t> Job::ReadHeader(Take take, const bool& done) {
  uint64_t read = 0;
  while (!done) {
    if (read == file_size()) {
      return Conceal(Error(Reason::kCutShort, "the file ends before its header does"));
    }
    // Empty blocks would otherwise go on for ever.
    if (read / 2 > limits().max_record_size) return Conceal(TooLong("the file's header"));
    const uint64_t end = std::min(file_size(), read == 0 ? 64 * kKiB : 4 * read);
    RETURN_IF_ERROR(Read({{read, end}}, [&](uint64_t offset, ByteView bytes) {
      return done ? OkStatus() : take(offset, bytes);
    }));
    read = end;
  }
  content_.EndHeader();
  return read;
}

Status Job::Conceal(const Status& fault) const {
  if (fault.ok() || may_read_content() || failed_outside_) return fault;
  if (options_.concealed_limit != nullptr && HasReason(fault, Reason::kLimitExceeded)) {
    *options_.concealed_limit = fault;
  }
  return Error(Reason::kInvalidArgument,
               "the index does not fit the file, the file is not an intact BAM, bgzipped VCF, BCF "
               "or CRAM, or one of them is over a limit such as max_record_size; give the index "
               "that was made from this file. A caller who may read the content is told the cause, "
               "and the audit record names an exceeded limit");
}

Status Job::TooLong(std::string_view what) const {
  return LimitExceeded(what, "max_record_size", limits().max_record_size);
}

Status Job::Write(ByteView bytes) {
  Status status = out_.Write(bytes);
  failed_outside_ |= !status.ok();
  return status;
}

Status Job::Reserve(uint64_t size) {
  Status status = options_.workspace->Reserve(size);
  failed_outside_ |= !status.ok();
  return status;
}

}  // namespace histone::genomics

#ifndef HISTONE_GENOMICS_JOB_H_
#define HISTONE_GENOMICS_JOB_H_

#include <cstdint>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "genomics/cut.h"

namespace histone::genomics {

// The error for an index that was not made from this file. `sign` is how that shows.
Status WrongIndex(std::string_view sign);

// One cut's ways in and out. It keeps faults in the content from a caller who may not read it, and
// tells them from failures of the output and the workspace by standing in for both.
class Job final : public formats::Sink, public formats::Workspace {
 public:
  using Take = absl::FunctionRef<Status(uint64_t offset, ByteView bytes)>;

  Job(Content& content, const CutOptions& options, formats::Sink& out)
      : content_(content), options_(options), out_(out) {}

  uint64_t file_size() const { return content_.size(); }
  const Limits& limits() const { return options_.limits; }
  bool may_read_content() const { return options_.may_read_content; }
  bool accepts_whole_containers() const { return options_.whole_containers; }

  // Gives `take` the ranges, piece by piece. A fault that it finds is concealed, and then does not
  // end the reading early.
  Status Read(const Ranges& ranges, Take take);
  // Reads from the start until `done`, in steps so coarse that they tell little of the header's
  // length. Returns how far it read.
  StatusOr<uint64_t> ReadHeader(Take take, const bool& done);
  // Every error that depends on the content must pass through here, or through Read().
  Status Conceal(const Status& fault) const;
  Status TooLong(std::string_view what) const;

  Status Write(ByteView bytes) override;
  Status Reserve(uint64_t size) override;

 private:
  Content& content_;
  const CutOptions& options_;
  formats::Sink& out_;
  bool failed_outside_ = false;
};

class IndexFile;

// Cuts a BAM, VCF or BCF to the record. The index is open, and not a CRAI.
StatusOr<CutResult> CutBgzf(Job& job, IndexFile& index_file, const Selection& selection);
// Cuts a CRAM to the container. `index` is an open CRAI.
StatusOr<CutResult> CutCram(Job& job, IndexFile& index, const Selection& selection);

}  // namespace histone::genomics

#endif  // HISTONE_GENOMICS_JOB_H_

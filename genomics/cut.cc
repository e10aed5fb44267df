#include "genomics/cut.h"

#include "genomics/index_file.h"
#include "genomics/job.h"
#include "genomics/selection.h"

namespace histone::genomics {

StatusOr<CutResult> Cut(Content& content, ByteView index, const Selection& selection,
                        const CutOptions& options, formats::Sink& out) {
  // Its positions and bounds, and its share of the tables of names.
  constexpr uint64_t kMemoryPerRegion = 128;
  RETURN_IF_ERROR(CheckSelection(selection, options.limits));
  Job job(content, options, out);
  RETURN_IF_ERROR(
      job.Reserve(kMemoryPerRegion * (selection.regions.size() + selection.intervals.size())));
  IndexFile index_file(index, options.limits, job);
  RETURN_IF_ERROR(index_file.Open());
  return index_file.kind() == IndexKind::kCrai ? CutCram(job, index_file, selection)
                                               : CutBgzf(job, index_file, selection);
}

}  // namespace histone::genomics

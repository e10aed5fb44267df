#ifndef HISTONE_GENOMICS_CUT_H_
#define HISTONE_GENOMICS_CUT_H_

#include <cstdint>
#include <string>
#include <vector>

#include "base/bytes.h"
#include "base/error.h"
#include "base/ranges.h"
#include "formats/stream.h"
#include "formats/workspace.h"
#include "genomics/limits.h"

// Cuts regions out of BAM, bgzipped VCF, BCF and CRAM files. docs/formats/regions.md has the rules.
namespace histone::genomics {

// A file's plaintext, read in few round trips.
class Content {
 public:
  virtual ~Content() = default;

  virtual uint64_t size() const = 0;
  // Writes the ranges, which are sorted, disjoint and within size(), joined.
  virtual Status Read(const Ranges& ranges, formats::Sink& out) = 0;
  // Says that the file's header has been read, so that what follows is for its records.
  virtual void EndHeader() {}
};

// Zero-based and half-open, as in BED.
struct Interval {
  std::string contig;
  uint64_t begin = 0;
  uint64_t end = kNoEnd;

  bool operator==(const Interval&) const = default;
};

// The union of all that it lists.
struct Selection {
  // As samtools takes them.
  std::vector<std::string> regions;
  std::vector<Interval> intervals;
};

struct CutOptions {
  // Otherwise no error tells anything of the content.
  bool may_read_content = false;
  // Otherwise a CRAM is refused, since its cut holds more than was selected.
  bool whole_containers = false;
  Limits limits;
  formats::Workspace* workspace = &formats::Workspace::Unlimited();
  // If set, is given the exceeded limit that an error hides from a caller who may not read.
  Status* concealed_limit = nullptr;
};

struct CutResult {
  // BAM, VCF, BCF or CRAM.
  std::string format;
  // The result may hold other records besides those selected.
  bool whole_containers = false;
  // Never set for a CRAM. It must not reach a caller who may not read the content.
  bool is_header_only = false;
  // About the selection, and never about a record.
  std::vector<std::string> warnings;
};

// Writes a file of the same format, with the whole header and the selected records in their order.
// `index` is a BAI, TBI, CSI or CRAI file. After an error, what `out` was given must be discarded.
StatusOr<CutResult> Cut(Content& content, ByteView index, const Selection& selection,
                        const CutOptions& options, formats::Sink& out);

}  // namespace histone::genomics

#endif  // HISTONE_GENOMICS_CUT_H_

#ifndef HISTONE_GENOMICS_CRAM_H_
#define HISTONE_GENOMICS_CRAM_H_

#include <cstdint>
#include <optional>

#include "genomics/buffer.h"
#include "genomics/job.h"
#include "genomics/selection.h"

// The framing of CRAM 2 and 3. No block of reads is ever decoded.
namespace histone::genomics {

// As a container's contig: it has reads of several.
inline constexpr int64_t kSeveralContigs = -2;

// A container's own header is taken to be no longer, which allows for some 3,000 slices.
inline constexpr size_t kMaxContainerHeadSize = 16 * kKiB;

struct Container {
  uint64_t size = 0;  // With its own header.
  int64_t contig = 0;
  Range positions;
};

// Containers with no reads, of exactly `size` bytes, which must be at least 256. The last is the
// end marker of this major version.
Status WriteEndContainers(uint8_t version, uint64_t size, formats::Sink& out);

// All that comes before the first container of reads.
class CramHeader {
 public:
  explicit CramHeader(Job& job) : job_(job), bytes_(job), inflated_(job) {}

  // Comes first.
  Status Read();
  ByteView bytes() const { return bytes_.bytes(); }
  void ListContigs(ContigVisitor visit) const;

  // The container of reads that `start` begins, checked so closely that other bytes do not pass.
  std::optional<Container> ParseContainer(ByteView start) const;
  // Whether `bytes` are nothing but whole containers without reads, which no index lists.
  bool AreEmptyContainers(ByteView bytes) const;
  // The empty container that ends a file of this version.
  ByteView EndMarker() const;
  // Whether `bytes` start with the end marker, and then another container with no reads.
  bool BeginsPadding(ByteView bytes) const;

 private:
  Status Take(ByteView more);
  Status ReadText(ByteView blocks);

  Job& job_;
  Buffer bytes_;
  Buffer inflated_;
  std::string_view text_;
  uint8_t version_ = 0;
  size_t blocks_at_ = 0;
  size_t size_ = 0;
  bool done_ = false;
};

}  // namespace histone::genomics

#endif  // HISTONE_GENOMICS_CRAM_H_

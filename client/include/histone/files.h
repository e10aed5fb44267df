#ifndef HISTONE_FILES_H_
#define HISTONE_FILES_H_

#include "histone/client.h"
#include "histone/io.h"
#include "histone/types.h"

// Operations that stream files of any size through the server, in constant memory. No byte is
// written before it is authenticated, but an operation can fail late: keep the output only on OK.
namespace histone::client {

inline constexpr uint64_t kPadme = 0;
inline constexpr uint64_t kNoPadding = 1;

struct EncryptOptions {
  Readers readers;
  // The format's name. `crypt4gh` if empty.
  std::string format;
  // A stored key to write as, so that readers can check the sender. If empty, a throwaway key.
  std::string sender_key;
  // saltpack: write ASCII armor, and leave the readers' public keys out of the header.
  bool armor = false;
  bool hide_recipients = false;
  // Tanker: pad the content to a multiple of this, or kPadme or kNoPadding.
  uint64_t padding_step = kPadme;
  // Tanker's stream versions: the size of an encrypted chunk. 1 MiB if 0.
  uint32_t chunk_size = 0;
  // Crypt4GH draft: the trailer, `sha256` (if empty), `md5` or `none`.
  std::string checksum;
};

struct EncryptResult {
  OutputInfo output;
  // What the caller should know about the content, for people.
  std::vector<std::string> warnings;
};

absl::StatusOr<EncryptResult> Encrypt(const Client& client, Source& content, Output output,
                                      const EncryptOptions& options);

// A stretch of a contig, zero-based and half-open as in BED.
struct GenomicInterval {
  std::string contig;
  uint64_t begin = 0;
  // Nothing for the end of the contig.
  std::optional<uint64_t> end;
};

// The records to cut out of a BAM, bgzipped VCF, BCF or CRAM file in Crypt4GH: those that overlap
// any of the regions and intervals, each once and in file order, behind the file's whole header.
struct Regions {
  // As samtools takes them: "chr1", "chr1:1,000-2,000", or "*" for unplaced reads.
  std::vector<std::string> regions;
  std::vector<GenomicInterval> intervals;
  // The file's BAI, TBI, CSI or CRAI index, plain or in Crypt4GH. Required, and not owned.
  Source* index = nullptr;
  // How to open an encrypted index. With a file id, `index` may be its body alone.
  OpenOptions index_open;
  // Accept a CRAM, which is cut into whole containers and so gives other reads too.
  bool whole_containers = false;
};

// What regions were cut from.
struct RegionInfo {
  // "BAM", "VCF", "BCF" or "CRAM".
  std::string format;
  // The result has whole CRAM containers, and so records outside the regions too.
  bool whole_containers = false;
};

// Several for 32 MiB or more over TCP, and otherwise one.
inline constexpr uint32_t kAutomaticConnections = 0;

struct DecryptOptions {
  OpenOptions open;
  // The content to return, counted after any edit list: the union of the ranges in file order, or
  // everything if there are none. Of a Crypt4GH file that can seek, only those parts are read.
  std::vector<ByteRange> ranges;
  // In place of `ranges`. Only the parts that the index points to are read.
  std::optional<Regions> regions;
  // For `regions`. As in SpliceOptions.
  std::filesystem::path spool_directory;
  // How many connections may share the work, up to 16, or kAutomaticConnections. More than one are
  // used for a Crypt4GH file that can seek, without `regions`, while the server has room. The sink
  // is then called from several threads in turn. DecryptLocally() ignores it.
  uint32_t connections = 1;
};

struct DecryptResult {
  FileInfo info;
  uint64_t content_size = 0;
  std::optional<RegionInfo> regions;
  // What the caller should know about the content, for people.
  std::vector<std::string> warnings;
};

absl::StatusOr<DecryptResult> Decrypt(const Client& client, Input input, Sink& content,
                                      const DecryptOptions& options = {});

struct ConvertOptions {
  OpenOptions open;
  EncryptOptions output;
};

struct ConvertResult {
  // What the old header says.
  FileInfo info;
  OutputInfo output;
};

// Encrypts a file's content afresh, in any format. No plaintext leaves the server.
absl::StatusOr<ConvertResult> Convert(const Client& client, Input input, Output output,
                                      const ConvertOptions& options);

// The two kinds of splice.
enum class Edges : uint8_t {
  // Just the wanted bytes, under a new data key and with no edit list.
  kRedact,
  // The specification's splice: whole segments, copied behind an edit list. The new header opens
  // the whole original.
  kCopy,
};

struct SpliceOptions {
  OpenOptions open;
  Readers readers;
  // The content to keep, counted after any edit list: the union of the ranges in file order.
  std::vector<ByteRange> ranges;
  Edges edges = Edges::kRedact;
  // Another name for the default. It is refused with Edges::kCopy.
  bool rekey = false;
  // Holds, in an unnamed file, the encrypted body of an input that cannot seek. If empty, TMPDIR or
  // else /tmp.
  std::filesystem::path spool_directory;
  // In place of `ranges`, and never with Edges::kCopy. The result is padded unless the caller may
  // read the content.
  std::optional<Regions> regions;
};

struct SpliceResult {
  // What the old header says.
  FileInfo info;
  // With any padding.
  uint64_t content_size = 0;
  // How many bytes outside the ranges the new body itself holds. See also `opens_original`.
  uint64_t exposed_size = 0;
  std::optional<RegionInfo> regions;
  // What the caller should know about the new file, for people.
  std::vector<std::string> warnings;
  // The new header holds the original's data key, and so opens all of the original's body.
  bool opens_original = false;
};

// Cuts parts of a Crypt4GH file into a new one. With Edges::kCopy the segments are copied on this
// machine, and only the first is authenticated.
absl::StatusOr<SpliceResult> Splice(const Client& client, Input input, Output output,
                                    const SpliceOptions& options);

}  // namespace histone::client

#endif  // HISTONE_FILES_H_

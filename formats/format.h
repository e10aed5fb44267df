#ifndef HISTONE_FORMATS_FORMAT_H_
#define HISTONE_FORMATS_FORMAT_H_

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "formats/agreement_cache.h"
#include "formats/body_record.h"
#include "formats/key_source.h"
#include "formats/limits.h"
#include "formats/reader_keys.h"
#include "formats/stream.h"
#include "formats/workspace.h"

// The interface that every file format has. formats/registry.h is the way in.
namespace histone::formats {

// What opening a header showed.
struct HeaderFacts {
  std::string format;
  Bytes header;
  size_t packet_count = 0;
  size_t opened_packet_count = 0;
  // The distinct keys that wrote what was opened.
  std::vector<crypto::PublicKey> writers;
  // The distinct keys to the body.
  std::vector<crypto::Secret> data_keys;
  uint32_t data_method = 0;
  std::optional<std::vector<uint64_t>> edit_list;
  bool proves_completeness = false;
  // How many bytes at the end of the body's plaintext are a checksum rather than content.
  size_t trailer_size = 0;
  // What tells this file from others, if its data key is a stored key that they share.
  Bytes nonce;

  // Anyone who knows a reader's public key can add an edit list, as a writer of their own.
  bool foreign_edit_list() const { return edit_list && writers.size() > 1; }
};

struct OpenOptions {
  // Empty to detect the format.
  std::string format;
  std::optional<crypto::PublicKey> sender;
  Limits limits;
  // May be null.
  AgreementCache* agreements = nullptr;
};

struct RewrapOptions {
  // Which of the present readers stay: none, all but the key that opened the header, or all.
  enum class Keep : uint8_t { kNone, kOthers, kAll };

  const ReaderKeys& reader_keys;
  Keep keep = Keep::kNone;
  std::optional<uint64_t> body_size;
  // Derives a writer key for each file, by which a format can find the readers that it added
  // before.
  const crypto::Secret* writer_seed = nullptr;
  Limits limits;
};

struct Rewrapped {
  Bytes header;
  std::vector<std::string> warnings;
};

// Turns encrypted bytes into content, and releases none that it has not authenticated.
class Decryptor : public Stream {
 public:
  // Whether all the ranges asked for have been released, so that Finish() may come early.
  virtual bool satisfied() const { return false; }
  // For a decryptor of whole files: the header's length, as soon as all of it has been written.
  virtual std::optional<size_t> header_size() const { return std::nullopt; }
  // After Finish(): how many bytes of the body's plaintext were not released.
  virtual uint64_t hidden_size() const { return 0; }
  // After Finish() of a read with ranges: the length of all content, if the read has shown it.
  virtual std::optional<uint64_t> content_size() const { return std::nullopt; }
};

struct BodyOptions {
  // The content to release; all of it if unset. Only Crypt4GH's decryptors ever see it set.
  std::optional<Ranges> ranges;
  // Also authenticate what the ranges or an edit list leave out.
  bool authenticate_all = false;
  // For errors. The header that reads the body sets it.
  uint64_t header_size = 0;
  // For PlanRead(): release only these bytes of what `ranges` select, counted along the selection.
  // The file's end is checked as if all of it were read.
  std::optional<Ranges> stripes;
  // What a Crypt4GH body must be; may be null. It is read once the header has been opened.
  const BodyRecord* record = nullptr;
  // Is shown each Crypt4GH segment that comes, for a check that spans several reads.
  std::function<void(uint64_t offset, ByteView sealed)> on_segment;
};

// A decryptor that takes only `body_ranges`, joined.
struct PlannedRead {
  Ranges body_ranges;
  std::unique_ptr<Decryptor> decryptor;
  // Of all content, whatever is read of it.
  uint64_t content_size = 0;
};

// A header with its secrets at hand. It must outlive the decryptors that it makes. What a format
// cannot do fails with kUnsupported.
class OpenedHeader {
 public:
  explicit OpenedHeader(HeaderFacts facts) : facts_(std::move(facts)) {}
  virtual ~OpenedHeader() = default;

  const HeaderFacts& facts() const { return facts_; }
  virtual StatusOr<std::unique_ptr<Decryptor>> ReadBody(const BodyOptions& options,
                                                        Sink& out) const;
  virtual StatusOr<PlannedRead> PlanRead(const BodyOptions& options, uint64_t body_size,
                                         Sink& out) const;
  // A new header for the unchanged body.
  virtual StatusOr<Rewrapped> Rewrap(const RewrapOptions& options) const;
  // Whether both give the same content from one body.
  virtual bool OpensTheSameAs(const OpenedHeader& other) const;

 protected:
  HeaderFacts facts_;
};

struct ReadOptions {
  KeySource& keys;
  OpenOptions open;
  BodyOptions body;
  // Called once, when a key has matched and before any content is released. Returns where the
  // content goes. The header lives as long as the decryptor.
  std::function<StatusOr<Sink*>(const OpenedHeader&)> on_opened;
  Workspace& workspace = Workspace::Unlimited();
};

// Turns content into a body, which goes to its sink. The caller puts header() in front.
class Encryptor : public Stream {
 public:
  // Known from the start. Empty if it cannot be had apart, and goes to the sink with the body.
  virtual const Bytes& header() const = 0;
  // Known from the start.
  virtual const crypto::Secret& data_key() const = 0;
  // Known from the start. See HeaderFacts::nonce.
  virtual Bytes nonce() const { return {}; }

  // After Finish(): the exact format.
  virtual std::string format() const = 0;
  // After Finish(): if not empty, data_key() was made for this file alone and is in no header, so
  // it must be stored under this resource ID.
  virtual Bytes fresh_key_id() const { return {}; }
};

struct WriteOptions {
  std::string format;
  const ReaderKeys& reader_keys;
  Limits limits;
  // As in the API's message Output.
  bool armor = false;
  bool hide_recipients = false;
  uint64_t padding_step = 0;
  uint32_t chunk_size = 0;
  std::string checksum;
  Workspace& workspace = Workspace::Unlimited();
};

// Whether a file is of some format. Never kNeedMore once the file is whole.
enum class Verdict : uint8_t { kNo, kYes, kNeedMore };

}  // namespace histone::formats

#endif  // HISTONE_FORMATS_FORMAT_H_

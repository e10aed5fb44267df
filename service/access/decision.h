#ifndef HISTONE_SERVICE_ACCESS_DECISION_H_
#define HISTONE_SERVICE_ACCESS_DECISION_H_

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "service/access/grant_table.h"
#include "service/access/rights.h"
#include "service/access/withdrawals.h"
#include "service/keyring/key_table.h"

namespace histone::service {

// The part of the store that decisions depend on, besides the caller's roles.
struct AccessTables {
  const KeyTable& keys;
  const GrantTable& grants;
  const Withdrawals& withdrawals;
};

// A key that a result is written for.
struct Reader {
  static Reader Named(const KeyVersion& key) { return {key.secret_id(), key}; }
  bool is_symmetric() const { return secret_id.size() != crypto::kKeySize; }

  // A public key, or the KeyVersion::secret_id() of a symmetric key.
  std::string secret_id;
  // Set if the request gave a stored key's name.
  std::optional<KeyVersion> named;
};

// How much of a file goes to the readers.
enum class Extent : uint8_t {
  kWhole,
  // All of it, by a new header alone. The body's size is then the caller's word.
  kByHeaderAlone,
  // All of it, sealed afresh under one data key.
  kWholeResealed,
  kChosenPart,
  // All of it, in a format that can be cut at any byte.
  kAnyPartLater,
};

// The file that a header belongs to.
struct OpenedFile {
  // Whether all of the header's data keys are those of `registered`. Anyone can join the packets of
  // two headers, and the result is neither file.
  bool IsRegistered() const;

  // Of the header's data keys.
  std::vector<std::string> fingerprints;
  // The registered file that has the first of them, as its row says; or null.
  std::shared_ptr<const v1::RegisteredFile> registered;
};

// What a call asks for.
struct AccessRequest {
  // The version that opens the file. None if the caller brings the content.
  std::optional<KeyVersion> source;
  OpenedFile file;
  // What the caller does with the file itself, and needs all of: may::kInspect, kVerify,
  // kReadPlaintext, kReadDataKeys, kRegisterFiles. Zero if the file is only passed on.
  Permissions use = 0;
  // Never null. The items of a batch share it.
  std::shared_ptr<const std::vector<Reader>> readers = std::make_shared<std::vector<Reader>>();
  // The stored key that the result is written as.
  std::optional<KeyVersion> sender;
  Extent extent = Extent::kWhole;
  // The server parses the content, so that how the call goes depends on it.
  bool is_parsed = false;

  // The header has an edit list that someone other than its writer may have added.
  bool foreign_edit_list = false;
  // The content ends in a checksum, which a new header hides behind an edit list.
  bool has_trailer = false;

  // When the grants must be live.
  Time time;
};

// All that the rule takes from the source's file.
struct SourceFacts {
  static SourceFacts Of(const AccessRequest& request, const Withdrawals& withdrawals);

  FilePlace place;
  bool is_erased = false;
  // The header has several data keys, and they are not those of one registered file.
  bool may_be_joined = false;
  bool has_several_keys = false;
  bool foreign_edit_list = false;
  bool has_trailer = false;
};

// For each reader, the grant that covers the file, or null.
using GrantsUsed = std::vector<GrantTable::Handle>;

// The access rule: a caller with no role that gives a key's content cannot get that content, by any
// series of calls. docs/security.md explains it, and tests/access searches for ways past it.
//
// Does no I/O and reads no clock. The key versions and the file in `request` may be out of date:
// their present state is taken from `tables`. A refusal names no key that the caller may not see,
// other than that of a file in its scope.
StatusOr<GrantsUsed> Decide(const Rights& rights, const AccessTables& tables,
                            const AccessRequest& request);

// The rule's last part: putting a file in a dataset is granting it.
Status DecideAddition(const Rights& rights, const AccessTables& tables,
                      const v1::RegisteredFile& file, std::string_view dataset);

// Every live grant on the dataset that would let its files go to the reader.
std::vector<GrantTable::Handle> GrantsCovering(const AccessTables& tables, std::string_view dataset,
                                               const Reader& reader, Time time);

// Whether the caller's roles give it the content of a file that lies there.
bool MayReadContent(const Rights& rights, const FilePlace& place);

// An administrator is trusted to import only secrets that no other caller has; nobody else is.
bool IsKnownToImporter(const KeyTable& keys, std::string_view secret_id);

// Where a file lies when `key` has opened it.
FilePlace PlaceOf(const Withdrawals& withdrawals, const std::string& key, const OpenedFile& file);

Status ErasedFile();

// Decide() refuses any file on which the caller lacks one permission from each of these, so a
// search need not try such a key.
std::vector<Permissions> NeedsOnSource(const Rights& rights, const KeyTable& keys,
                                       const AccessRequest& request);

// An enabled version with this secret that the caller may write to, if there is one.
std::optional<KeyVersion> WritableHolder(const Rights& rights, const KeyTable& keys,
                                         std::string_view secret_id);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_ACCESS_DECISION_H_

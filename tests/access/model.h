#ifndef HISTONE_TESTS_ACCESS_MODEL_H_
#define HISTONE_TESTS_ACCESS_MODEL_H_

#include <array>
#include <compare>
#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

// A small store, the calls that can be made on it, and what each would do if it were allowed.

namespace histone::service::search {

// Keys. The file starts under the first. The caller knows the secrets of kOwn and kOwnShared, which
// it imports. An administrator imports kSpare with the secret of kInbox, and kRetired with that of
// kArchive, which it then rotates out and disables.
enum Key : uint8_t { kArchive, kInbox, kShared, kOwn, kOwnShared, kSpare, kRetired, kKeyCount };
inline constexpr std::array kKeys = {kArchive, kInbox, kShared, kOwn, kOwnShared, kSpare, kRetired};
inline constexpr std::array<std::string_view, kKeyCount> kKeyNames = {
    "archive", "lab/inbox", "lab/shared", "lab/own", "lab/own-shared", "spare", "lab/retired"};

// Public keys. kMine is that of kOwn's first version, whether or not that key is in the store.
// The last two are no public keys, but the names of kInbox and kShared, which only a grant can
// have.
enum Public : uint8_t {
  kOfArchive,
  kOfInbox,
  kMine,
  kStranger,
  kInboxByName,
  kSharedByName,
  kPublicCount
};
inline constexpr std::array kPublics = {kOfArchive, kOfInbox, kMine, kStranger};
inline constexpr std::array kGrantees = {kOfArchive, kOfInbox,     kMine,
                                         kStranger,  kInboxByName, kSharedByName};
inline constexpr std::array<std::string_view, kPublicCount> kPublicNames = {
    "archive", "lab/inbox", "mine", "stranger", "key:lab/inbox", "key:lab/shared"};

inline std::optional<Key> KeyNamedBy(Public grantee) {
  if (grantee == kInboxByName) return kInbox;
  return grantee == kSharedByName ? std::optional(kShared) : std::nullopt;
}

// Datasets. kOurs always holds the decoy: a second registered file, whose data key the caller
// knows. It is under a key that only the scope `*` covers.
enum Dataset : uint8_t { kOurs, kTheirs, kDatasetCount };
inline constexpr std::array kDatasets = {kOurs, kTheirs};
inline constexpr std::array<std::string_view, kDatasetCount> kDatasetNames = {"ours", "theirs"};

enum class Origin : uint8_t { kCreated, kImported, kImportedByAnother, kSymmetric };

// One form of the file.
struct Copy {
  auto operator<=>(const Copy&) const = default;

  // Opened by this key's newest version.
  Key under = kArchive;
  bool is_crypt4gh = true;
  // The caller can get the checksum of one byte by having it verified.
  bool is_small = false;
};

// After a removal the file's row still lists the dataset, as if the old row had been put back.
enum class Membership : uint8_t { kOut, kIn, kRemoved, kAddedAgain };

// What the file and the decoy are to each other.
enum class Link : uint8_t { kNone, kIsIndex, kHasIndex };

// What the database has on the file.
struct Row {
  bool Lists(Dataset dataset) const { return in[dataset] != Membership::kOut; }
  bool IsIn(Dataset dataset) const { return Lists(dataset) && in[dataset] != Membership::kRemoved; }
  auto operator<=>(const Row&) const = default;

  std::array<Membership, kDatasetCount> in = {};
  Copy stored;
  // The stored header has an edit list that the caller added.
  bool is_planted = false;
  Link link = Link::kNone;
  // By its last check.
  bool is_damaged = false;
};

// A file that is erased for good has a row only if the old one was put back.
enum class Erasure : uint8_t { kNone, kScheduled, kDone };

// All that the store holds.
struct Contents {
  static uint64_t GrantBit(Key key, Public to) { return 1ULL << (key * int{kPublicCount} + to); }
  static uint64_t GrantBit(Dataset dataset, Public to) {
    return 1ULL << ((int{kKeyCount} + dataset) * int{kPublicCount} + to);
  }
  bool HasGrant(auto on, Public to) const { return (grants & GrantBit(on, to)) != 0; }
  bool Has(Key key) const { return (keys & (1U << key)) != 0; }
  void Add(Key key) { keys |= static_cast<uint8_t>(1U << key); }
  bool IsSymmetric(Key key) const {
    return key == kShared || key == kOwnShared ||
           (key == kArchive && archive == Origin::kSymmetric);
  }
  auto operator<=>(const Contents&) const = default;

  Origin archive = Origin::kCreated;
  uint8_t keys = 1U << kArchive | 1U << kInbox | 1U << kShared;
  // kOwn has a second version, whose secret nobody knows.
  bool own_is_rotated = false;
  uint64_t grants = 0;

  // Without datasets, the rest stays as it is here, and no call touches it.
  bool has_datasets = false;
  // None if the file is not registered.
  std::optional<Row> row;
  Erasure erasure = Erasure::kNone;
  // The caller has a valid Passport. This is the dataset that its one visa names, if it has a visa.
  std::optional<Dataset> visa;
};

struct Position {
  auto operator<=>(const Position&) const = default;

  Contents contents;
  // What the caller has in hand.
  Copy copy;
};

// How the caller presents the file. It can join a packet with the decoy's data key to the header,
// and drop that packet from the result.
enum class Form : uint8_t { kAsItIs, kDecoyFirst, kDecoyLast, kById };

struct Call {
  enum Kind : uint8_t {
    // These take the file.
    kInspect,
    kDecrypt,
    kReadDataKeys,
    kVerify,
    kPassOn,
    kSplice,
    kConvertToCuttable,
    kConvertAs,
    kRekey,
    // Both follow the link, and so take the decoy too.
    kDecryptRegion,
    kSpliceRegion,
    kRegister,
    kMigrate,
    // These only change the store.
    kGrant,
    kRevoke,
    kImport,
    kRotate,
    kGrantFromPassport,
    kAdd,
    kRemove,
    kErase,
    kRestore,
    kLinkAsIndex,
    kLinkToIndex,
    kRecordDamage,
    kRecordPass,
  };

  bool takes_file() const { return kind <= kMigrate; }
  bool follows_link() const { return kind == kDecryptRegion || kind == kSpliceRegion; }

  Kind kind;
  // The key that opens the file, or that is changed.
  Key key;
  // The reader or grantee: a stored key by name, or else a public key.
  std::optional<Key> to_key;
  std::optional<Public> to_public;
  std::optional<Key> sender;
  // The caller has first added an edit list to the header.
  bool plants = false;
  // The dataset that is changed. A grant is then on this, and not on `key`.
  std::optional<Dataset> dataset;
  Form form = Form::kAsItIs;
};

// Those that a server would not turn down as nonsense. The first do not depend on the grants.
std::vector<Call> CallsOnFile(const Position& position);
std::vector<Call> Changes(const Contents& contents);

// Whether the header that the call presents has an edit list from the caller.
bool IsPlanted(const Position& position, const Call& call);

// For a call that is allowed: whether the caller then has content, or anything at all of an erased
// file; and if not, what comes next.
bool Reveals(const Position& position, const Call& call);
Position After(Position position, const Call& call);

}  // namespace histone::service::search

#endif  // HISTONE_TESTS_ACCESS_MODEL_H_

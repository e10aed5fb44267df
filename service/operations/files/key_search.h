#ifndef HISTONE_SERVICE_OPERATIONS_FILES_KEY_SEARCH_H_
#define HISTONE_SERVICE_OPERATIONS_FILES_KEY_SEARCH_H_

#include <optional>
#include <vector>

#include "formats/format.h"
#include "service/operations/files/key_choice.h"
#include "service/operations/files/known_body.h"
#include "service/operations/files/resolved_readers.h"
#include "service/rpc/context.h"
#include "service/state/stored_files.h"

namespace histone::service {

// What a call wants with a file.
struct Purpose {
  // As in AccessRequest.
  Permissions use = 0;
  // Whom the file is passed on to, if anyone. They must outlive the search.
  const ResolvedReaders* readers = nullptr;
  Extent extent = Extent::kWhole;
  bool is_parsed = false;
};

// The only way from a call to a key that opens a file. It tries just the enabled versions that the
// caller may use for its purpose, and puts the one that it finds to the access rule. For one file;
// not thread-safe.
//
// A role on a dataset lets any key be tried. Such a key counts as not opening the file unless the
// file turns out to be in that dataset, and is never named before then.
class KeySearch final : public formats::KeySource {
 public:
  // Searches that share `finder` share its queries.
  static StatusOr<KeySearch> Create(const Context& context, const v1::OpenOptions& open,
                                    const Purpose& purpose,
                                    std::shared_ptr<FileFinder> finder = nullptr);

  Status Find(const formats::KeyQuery& query, Trial trial) override;
  StatusOr<bool> PointsToAny(const formats::KeyQuery& query) override;
  StatusOr<bool> HasAny(formats::KeyType type) override;
  bool HidesKeys() const override;

  const Context& context() const { return context_; }

  // The file comes in later messages, so the caller is authorized again when it does.
  void ComesLate() { comes_late_ = true; }
  // Both arguments must outlive the search.
  void Prefer(std::string_view key) { preferred_ = key; }
  void ShareAgreements(formats::AgreementCache& cache) { options_.agreements = &cache; }

  const formats::OpenOptions& options() const { return options_; }

  // The registered file that the request names; null if it names none.
  const StoredFile& named_file() const { return named_file_; }
  // That file's stored header, or else the request's own, decoded if it is hex or base64.
  StatusOr<ByteView> HeaderOr(ByteView given);

  // Opens HeaderOr(`header`), which may have bytes after it, and calls Note() and Decide().
  StatusOr<std::unique_ptr<formats::OpenedHeader>> Open(ByteView header);
  // The same without Decide(), which must be called before anything is made from the header.
  StatusOr<std::unique_ptr<formats::OpenedHeader>> OpenUndecided(ByteView header);

  // Puts the key and the file's fingerprints in the audit entry and in info(). The header must last
  // until Decide().
  void Note(const formats::OpenedHeader& opened);
  // After Note(). Applies the access rule, and puts the registered file, the readers and their
  // grants in the audit entry.
  Status Decide();
  // The same for a call that turns out to release nothing but info().
  Status DecideInspection();

  // After Decide(). Whether the caller's roles give it this file's content.
  bool MayReadContent() const;
  // After Decide(). See KnownBody.
  const StoredFile& known_file() const { return known_.file; }
  const formats::BodyRecord& body_record() const { return known_.record; }

  // After Decide(). Refuses a size that is not the registered one, and puts the content's in
  // info().
  Status NoteBodySize(uint64_t body_size);

  // What the keys tried so far have cost, in key agreements.
  uint64_t cost() const { return cost_; }

  // Both only after a key has matched.
  const KeyVersion& match() const { return *request_.source; }
  const v1::FileInfo& info() const { return info_; }
  v1::FileInfo TakeInfo() { return std::move(info_); }

 private:
  struct Trials;

  KeySearch(const Context& context, const v1::OpenOptions& open, const Purpose& purpose,
            std::shared_ptr<FileFinder> finder);

  Status NameFile(const std::string& id);
  Status CheckNeeds();
  // Whether the caller's roles are enough for any file of the key.
  bool Permits(std::string_view key) const;
  // Whether they may be, once the file is known.
  bool MayTry(std::string_view key, const formats::KeyQuery& query) const;
  // Whether they are, and so the caller may know of the key.
  bool IsInScope(const Opener& opener) const;
  bool MayKnowOf(std::string_view key) const;
  // Whether a request that names no key may be served by the version.
  bool IsOnOffer(const KeyVersion& version, const formats::KeyQuery& query) const;
  bool IsAllowedUnder(const Opener& opener) const;
  // Looks up the registered file that has the first fingerprint.
  Status Identify(OpenedFile& file) const;
  Status Identify(Opener& opener) const;
  Status NoteFile();
  Status NoteBody();
  // Null if the caller may not know of it, and it cannot serve.
  StatusOr<std::shared_ptr<const StoredKey>> NamedKey(const formats::KeyQuery& query) const;
  StatusOr<std::vector<KeyVersion>> NamedVersions(const formats::KeyQuery& query) const;
  std::vector<KeyVersion> PermittedVersions(const formats::KeyQuery& query) const;
  // Those that the file points to, or all the others.
  StatusOr<std::vector<KeyVersion>> Candidates(const formats::KeyQuery& query,
                                               bool pointed_to) const;
  Status TryCandidates(bool pointed_to, Trials& trials);
  Status Try(const KeyVersion& version, Trials& trials);
  Status NoMatch(std::vector<KeyVersion> tried) const;

  Context context_;
  std::shared_ptr<FileFinder> finder_;
  StoredFile named_file_;
  Bytes decoded_header_;
  const formats::OpenedHeader* opened_ = nullptr;
  KnownBody known_;
  // As the request or its registered file names them; or empty and zero.
  std::string key_;
  uint32_t key_version_;
  const ResolvedReaders* readers_;
  AccessRequest request_;
  std::vector<Permissions> needs_;
  formats::OpenOptions options_;
  bool comes_late_ = false;
  std::string_view preferred_;
  uint64_t cost_ = 0;
  v1::FileInfo info_;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_FILES_KEY_SEARCH_H_

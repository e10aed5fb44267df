#ifndef HISTONE_SERVICE_OPERATIONS_FILES_REGISTRATION_H_
#define HISTONE_SERVICE_OPERATIONS_FILES_REGISTRATION_H_

#include <optional>
#include <string>
#include <vector>

#include "service/operations/files/permit.h"
#include "service/rpc/exchange.h"
#include "service/state/file_edits.h"

namespace histone::service {

// Works on all cores.
StatusOr<v1::RegisterFilesResponse> RegisterFiles(const Context& context,
                                                  const v1::RegisterFilesRequest& request,
                                                  const Exchange& exchange);

// The steps of registering one file, which `Verify` takes too.
class Registration {
 public:
  // Refuses what can be told before the file is opened. `target` is the key that the header is
  // rewrapped for, or null; it must outlive the registration.
  static StatusOr<Registration> Create(
      const Rights& rights, const std::string& id,
      const google::protobuf::RepeatedPtrField<std::string>& datasets,
      const ResolvedReaders* target);

  // The permit is for may::kRegisterFiles, with the target as its reader.
  Status SetHeader(const Permit& permit, bool allow_edit_list);
  // For the sizes and checksums.
  v1::RegisteredFile& facts() { return *file_.mutable_facts(); }
  const std::string& header() const { return file_.header(); }

  // Returns whether anything changed. After a refusal, nothing has.
  StatusOr<bool> Apply(const Context& context, const Catalog& catalog, FileEdits& edits) &&;

 private:
  Registration() = default;

  Status CheckIsNew(const Rights& rights, const Catalog& catalog, FileFinder& finder) const;
  // `stored` with what this registration adds to it.
  StatusOr<store::v1::FileRecord> MergedInto(store::v1::FileRecord stored,
                                             const Rights& rights) const;

  store::v1::FileRecord file_;
  std::vector<std::string> datasets_;
  const ResolvedReaders* target_ = nullptr;
  // The key that opened the header as it came.
  v1::KeyVersionRef source_;
};

// The one stored key that registered files are to be under, if the caller may register files there.
StatusOr<ResolvedReaders> ResolveTarget(const Context& context, const v1::Readers& readers);
StatusOr<ResolvedReaders> ResolveTarget(const Context& context, const std::string& key);

// Puts a header for `key` in `file`.
Status SetStoredHeader(ByteView header, const KeyVersion& key, store::v1::FileRecord& file);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_FILES_REGISTRATION_H_

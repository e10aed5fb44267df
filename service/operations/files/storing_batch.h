#ifndef HISTONE_SERVICE_OPERATIONS_FILES_STORING_BATCH_H_
#define HISTONE_SERVICE_OPERATIONS_FILES_STORING_BATCH_H_

#include "service/operations/files/header_batch.h"
#include "service/state/file_edits.h"

namespace histone::service {

// A batch whose results go into the store, in parts that are each one change. A part is committed
// while later ones are opened, and other calls wait for no more than one part.
class StoringBatch : public HeaderBatch {
 public:
  // Fails only if the whole call must. Earlier parts then stay stored.
  Status RunAndStore(int count, const Exchange& exchange);

 protected:
  using HeaderBatch::HeaderBatch;

  // Called for each part in order, once all that was decided for it is known to hold still. It
  // gives `part` the items' audit records.
  virtual Status Store(const Context& part, int first, int end, const Catalog& catalog,
                       FileEdits& edits) = 0;

 private:
  struct Part;

  Status OpenAgain(Part& part, const Exchange& exchange);
  // Leaves the part unstored, and is OK, if `holds` says that what was decided for it may not.
  Status CommitPart(Part& part, absl::FunctionRef<bool(const Catalog&)> holds);
  // Brings the caller's rights up to date, so no other thread may be reading them.
  Status DecideAgainAndCommit(Part& part, const Exchange& exchange);

  // What the ledger's change count is if nothing but this batch has changed it.
  uint64_t expected_changes_ = 0;
};

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_FILES_STORING_BATCH_H_

#ifndef HISTONE_SERVICE_OPERATIONS_FILES_REGION_INDEX_H_
#define HISTONE_SERVICE_OPERATIONS_FILES_REGION_INDEX_H_

#include "histone/v1/files.pb.h"
#include "service/operations/files/permit.h"
#include "service/rpc/exchange.h"

namespace histone::service {

struct RegionIndex {
  RegionIndex() = default;
  RegionIndex(RegionIndex&&) = default;
  ~RegionIndex() { crypto::Wipe(MutableByteView(bytes)); }

  Bytes bytes;
  // False if it came encrypted from a caller who may not read it.
  bool may_read_content = true;
};

// Takes the index from the start of the caller's data. Read plans show something of an index, so
// an encrypted one must pass the access rule for the same `purpose` as `file`, and gets an audit
// record of its own. `scratch` has the request's type.
StatusOr<RegionIndex> ReceiveIndex(const Permit& file, const v1::Regions& regions,
                                   const Purpose& purpose, Exchange& exchange,
                                   google::protobuf::Message& scratch);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_FILES_REGION_INDEX_H_

#ifndef HISTONE_SERVICE_OPERATIONS_FILES_KNOWN_BODY_H_
#define HISTONE_SERVICE_OPERATIONS_FILES_KNOWN_BODY_H_

#include <string>

#include "formats/body_record.h"
#include "formats/format.h"
#include "histone/v1/datasets.pb.h"
#include "service/keyring/store_keys.h"

// What the server knows of a body from the header that goes with it.
namespace histone::service {

// Equal for headers that give the same content from the same body: see FileRecord.content. Empty
// for a format that cannot be registered.
std::string ContentMac(const StoreKeys& keys, const formats::OpenedHeader& opened);

// What the body of `file` must be. `facts` are of a header with that file's ContentMac().
formats::BodyRecord BodyRecordOf(const v1::RegisteredFile& file, const formats::HeaderFacts& facts);

v1::RegisteredBody ToProto(const formats::BodyRecord& record, bool with_content_digest);

// Fails unless `opened` opens this first segment, and so belongs to its body.
Status CheckFirstSegment(const formats::OpenedHeader& opened, ByteView segment);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_FILES_KNOWN_BODY_H_

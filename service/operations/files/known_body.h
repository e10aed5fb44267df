#ifndef HISTONE_SERVICE_OPERATIONS_FILES_KNOWN_BODY_H_
#define HISTONE_SERVICE_OPERATIONS_FILES_KNOWN_BODY_H_

#include <span>
#include <string>

#include "formats/body_record.h"
#include "formats/format.h"
#include "histone/v1/datasets.pb.h"
#include "service/state/stored_files.h"

// What the server knows of a body from the header that goes with it.
namespace histone::service {

// Equal for headers that give the same content from the same body: see FileRecord.content. Empty
// for a format that cannot be registered.
std::string ContentMac(const StoreKeys& keys, const formats::OpenedHeader& opened);

struct KnownBody {
  // The registered file whose content the header gives, or null. A part behind an edit list of its
  // own has that file's data key, but another body.
  StoredFile file;
  // Also set for such a header with packets added, which anyone can do.
  formats::BodyRecord record;
};

// `fingerprints` are those of the header's data keys.
StatusOr<KnownBody> KnowBody(const StoreKeys& keys, FileFinder& finder,
                             const formats::OpenedHeader& opened,
                             std::span<const std::string> fingerprints);

v1::RegisteredBody ToProto(const formats::BodyRecord& record, bool with_content_digest);

// Fails unless `opened` opens this first segment, and so belongs to its body. Only Crypt4GH
// version 1 is checked.
Status CheckFirstSegment(const formats::OpenedHeader& opened, ByteView segment);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_FILES_KNOWN_BODY_H_

#ifndef HISTONE_CLIENT_LOCAL_PARALLEL_BODY_H_
#define HISTONE_CLIENT_LOCAL_PARALLEL_BODY_H_

#include <optional>

#include "client/local/session_header.h"
#include "formats/crypt4gh/contents.h"
#include "histone/files.h"

namespace histone::client {

// Decrypts `ranges` of a Crypt4GH body, or all of it, on every core, and writes them in order.
StatusOr<DecryptResult> DecryptInParallel(EncryptedInput& file, SessionHeader header,
                                          const std::optional<Ranges>& ranges, Sink& out);

// Applies the format's rules for how a body may end, and says whether this read must authenticate a
// short last segment.
StatusOr<bool> NeedsShortSegment(const formats::crypt4gh::Contents& contents,
                                 const formats::BodyOptions& options, uint64_t body_size);

}  // namespace histone::client

#endif  // HISTONE_CLIENT_LOCAL_PARALLEL_BODY_H_

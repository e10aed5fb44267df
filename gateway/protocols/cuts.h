#ifndef HISTONE_GATEWAY_PROTOCOLS_CUTS_H_
#define HISTONE_GATEWAY_PROTOCOLS_CUTS_H_

#include "gateway/http/message.h"
#include "gateway/protocols/archive.h"
#include "histone/files.h"

// Regions of a link's file, as `histone splice` cuts them for the link's recipient.
namespace histone::gateway {

// The region that selects no record.
inline constexpr std::string_view kHeaderOnly = "{}";

// The cut waits on disk, encrypted, so that a slow reader holds none of the server's streams.
StatusOr<Response> ServeCut(Archive& archive, const LiveLink& link,
                            std::vector<std::string> regions);

// Cuts, and keeps nothing. Returns the format, such as "BAM".
StatusOr<std::string> TryCut(Archive& archive, const LiveLink& link,
                             std::vector<std::string> regions);

}  // namespace histone::gateway

#endif  // HISTONE_GATEWAY_PROTOCOLS_CUTS_H_

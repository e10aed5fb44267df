#ifndef HISTONE_GATEWAY_PROTOCOLS_DELIVERY_H_
#define HISTONE_GATEWAY_PROTOCOLS_DELIVERY_H_

#include "gateway/http/message.h"
#include "gateway/protocols/archive.h"

// Serves registered files, with HEAD, ranges and conditions. A response that has all of a body
// withholds its last bytes unless that is the one on record.
namespace histone::gateway {

enum class Part : uint8_t { kWhole, kHeader, kBody };

StatusOr<Response> ServeLink(Archive& archive, const Request& request, const LiveLink& link,
                             Part part);

// For someone who may have the file, but has named no key. The body alone tells nothing.
StatusOr<Response> ServeBody(Archive& archive, const Request& request,
                             const client::RegisteredFile& file, const std::string& party);

// The link's header, once the stored body has been found to be the file's. This is a delivery.
StatusOr<Bytes> HeaderOf(const Archive& archive, const LiveLink& link);

// What a recipient calls the file.
std::string EncryptedNameOf(const client::RegisteredFile& file);

}  // namespace histone::gateway

#endif  // HISTONE_GATEWAY_PROTOCOLS_DELIVERY_H_

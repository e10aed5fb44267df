#ifndef HISTONE_FORMATS_BDAP_KEY_WRAP_H_
#define HISTONE_FORMATS_BDAP_KEY_WRAP_H_

#include <span>
#include <vector>

#include "crypto/aead_stream.h"
#include "formats/bdap/header.h"
#include "formats/keys.h"

// How a file's 32-byte secret reaches its readers, and what it encrypts the body with.
namespace histone::formats::bdap {

// The most that AES-GCM can encrypt under one nonce.
inline constexpr uint64_t kMaxMessageSize = (uint64_t{1} << 36) - 32;

// A header that gives `secret` to `readers`, in their order. It has an ephemeral key of its own,
// because the wrap has no nonce: two headers that shared one would share their key streams.
StatusOr<Bytes> SealHeader(const crypto::Secret& secret, std::span<const Recipient> readers,
                           const Limits& limits);

// What the first `most` different slots with the key's fingerprint unwrap to. Any slot unwraps to
// something: only the body's tag tells which is right. Empty if the ephemeral key has low order.
std::vector<crypto::Secret> Unwrap(const Header& header, const SecretKey& key, size_t most);

crypto::AeadParameters BodyCipher(const crypto::Secret& secret);

// `limits`, with no more allowed under one tag than the cipher can take.
Limits BodyLimits(Limits limits);

}  // namespace histone::formats::bdap

#endif  // HISTONE_FORMATS_BDAP_KEY_WRAP_H_

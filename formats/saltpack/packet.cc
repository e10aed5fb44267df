#include "formats/saltpack/packet.h"

#include <memory>

#include "base/parallel.h"

namespace histone::formats::saltpack {

crypto::nacl::Nonce Packet::nonce() const {
  crypto::nacl::Nonce nonce{};
  Put(Put(nonce, AsBytes("saltpack_ploadsb")), BigEndian(number));
  return nonce;
}

void Packet::StartDigest(const Session& session) {
  const auto hasher = std::make_shared<crypto::Hasher>(crypto::HashKind::kSha512);
  hasher->Update(session.header_hash);
  hasher->Update(nonce());
  if (session.version == Version::k2) hasher->Update(BigEndian(static_cast<uint8_t>(is_final)));

  const bool in_background = !is_final && box_size >= 256 * kKiB && AvailableCores() > 1;
  // With both policies, the work falls to TakeDigest() if no thread can be had.
  const auto policy =
      in_background ? std::launch::async | std::launch::deferred : std::launch::deferred;
  digest_ = std::async(policy, [hasher, sealed = box()] {
    hasher->Update(sealed);
    return hasher->Finish();
  });
}

}  // namespace histone::formats::saltpack

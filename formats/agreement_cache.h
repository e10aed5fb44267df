#ifndef HISTONE_FORMATS_AGREEMENT_CACHE_H_
#define HISTONE_FORMATS_AGREEMENT_CACHE_H_

#include <map>
#include <optional>
#include <utility>

#include "crypto/x25519_series.h"

namespace histone::formats {

// Lets the headers of one batch share key agreements, since files that were rewrapped together
// have the same writer. Not thread-safe.
class AgreementCache {
 public:
  std::optional<crypto::Secret> Agree(const crypto::X25519Key& reader,
                                      const crypto::PublicKey& writer) {
    const std::pair parties(reader.public_key(), writer);
    if (const auto found = shared_.find(parties); found != shared_.end()) return found->second;
    if (!last_reader_ || last_reader_->public_key() != reader.public_key()) {
      last_reader_.emplace(reader);
    }
    // Small, so that it stays within locked memory.
    if (shared_.size() == kMostEntries) shared_.clear();
    return shared_[parties] = last_reader_->Agree(writer);
  }

 private:
  static constexpr size_t kMostEntries = 256;

  std::optional<crypto::X25519Series> last_reader_;
  std::map<std::pair<crypto::PublicKey, crypto::PublicKey>, std::optional<crypto::Secret>> shared_;
};

}  // namespace histone::formats

#endif  // HISTONE_FORMATS_AGREEMENT_CACHE_H_

#ifndef HISTONE_FORMATS_KEY_SOURCE_H_
#define HISTONE_FORMATS_KEY_SOURCE_H_

#include <cstdint>

#include "absl/functional/function_ref.h"
#include "base/error.h"
#include "formats/keys.h"

namespace histone::formats {

// What a file reveals about the key that it needs.
struct KeyQuery {
  // kX25519 also admits Ed25519 keys, which have an X25519 form.
  KeyType type = KeyType::kX25519;
  // What trying one key costs, counted against max_key_agreements.
  uint64_t agreements_per_key = 1;

  bool Admits(KeyType other) const {
    return other == type || (type == KeyType::kX25519 && other == KeyType::kEd25519);
  }
};

// The keys that may open a file. Formats never learn their names.
class KeySource {
 public:
  // True if the key opens the file, false to go on to the next, or an error to stop.
  using Trial = absl::FunctionRef<StatusOr<bool>(const SecretKey&)>;

  virtual ~KeySource() = default;

  // Runs `trial` on the keys that fit `query`, likeliest first, until one opens the file. Fails
  // with kNoKeyMatches if none does.
  virtual Status Find(const KeyQuery& query, Trial trial) = 0;
};

// One key, which must outlive the source.
class OneKey final : public KeySource {
 public:
  explicit OneKey(const SecretKey& key) : key_(key) {}

  Status Find(const KeyQuery& query, Trial trial) override {
    if (query.Admits(key_.type())) {
      ASSIGN_OR_RETURN(const bool opened, trial(key_));
      if (opened) return OkStatus();
    }
    return Error(Reason::kNoKeyMatches, "the key does not open this file");
  }

 private:
  const SecretKey& key_;
};

}  // namespace histone::formats

#endif  // HISTONE_FORMATS_KEY_SOURCE_H_

#include "histone/bdap.h"

#include <cstdlib>
#include <cstring>
#include <new>
#include <utility>

#include "crypto/ed25519.h"
#include "crypto/encoding.h"
#include "formats/bdap/format.h"
#include "formats/bdap/key_wrap.h"
#include "histone/bdap.hpp"

namespace histone::formats::bdap {
namespace {

// The caller holds the whole message already, so only the format sets limits.
constexpr Limits kFormatLimits = {.max_header_size = HeaderSize(kMaxSlots),
                                  .max_header_packets = kMaxSlots,
                                  .max_one_tag_size = kMaxMessageSize};

// A result in memory from malloc(), wiped unless it is handed over. It never grows, since that
// would leave copies behind.
class Result final : public Sink {
 public:
  Result() = default;
  Result(const Result&) = delete;
  Result& operator=(const Result&) = delete;
  ~Result() override { BDAP_free(data_, size_); }

  Status Allocate(size_t size) {
    data_ = static_cast<unsigned char*>(std::calloc(size + 1, 1));
    if (data_ == nullptr) return Error(Reason::kOverloaded, "out of memory");
    size_ = size;
    room_ = {data_, size};
    return OkStatus();
  }

  Status Write(ByteView bytes) override {
    return WriteInPlace(bytes.size(), [&](MutableByteView to) {
      Put(to, bytes);
      return OkStatus();
    });
  }

  Status WriteInPlace(size_t size, Filler fill) override {
    if (size > room_.size()) return Error(Reason::kInternal, "a result outgrew its buffer");
    return fill(std::exchange(room_, room_.subspan(size)).first(size));
  }

  ByteView bytes() const { return {data_, size_}; }

  void HandOver(unsigned char** data, size_t* size) {
    *data = std::exchange(data_, nullptr);
    *size = size_;
  }

 private:
  unsigned char* data_ = nullptr;
  size_t size_ = 0;
  MutableByteView room_;
};

// Nothing for a key that is not in a form that its interface takes.
using Key = std::optional<crypto::Secret>;
constexpr size_t kDigits = 2 * crypto::kKeySize;

Key DecodeKey(const char* hex) {
  if (hex == nullptr || strnlen(hex, kDigits + 1) != kDigits) return std::nullopt;
  return crypto::DecodeHex({hex, kDigits});
}

Key DecodeKey(const CharVector& key) {
  if (key.size() == crypto::kKeySize) return crypto::Secret(ByteView(key));
  return key.size() == kDigits ? crypto::DecodeHex(AsText(key)) : std::nullopt;
}

StatusOr<std::vector<Recipient>> DecodeReaders(const auto& keys) {
  std::vector<Recipient> readers;
  for (size_t i = 0; i < keys.size(); ++i) {
    const Key decoded = DecodeKey(keys[i]);
    if (!decoded) {
      return Error(Reason::kBadPublicKey, "the public key at index {} is not 64 hex digits", i);
    }
    const auto ed25519 = ToArray<crypto::kKeySize>(decoded->Expose());
    const std::optional<crypto::PublicKey> x25519 = crypto::Ed25519PublicKeyToX25519(ed25519);
    if (!x25519) {
      return Error(Reason::kBadPublicKey, "the public key at index {} is not a valid Ed25519 key",
                   i);
    }
    readers.push_back({*x25519, ed25519});
  }
  return readers;
}

Status Encrypt(const auto& keys, const unsigned char* data, size_t size, Result& result) {
  if (data == nullptr && size != 0) return Error(Reason::kInvalidArgument, "the data is NULL");
  if (size > kMaxMessageSize || size > PTRDIFF_MAX) {
    return Error(Reason::kLimitExceeded, "the data is too long for one BDAP message; split it");
  }
  ASSIGN_OR_RETURN(const std::vector<Recipient> readers, DecodeReaders(keys));
  ASSIGN_OR_RETURN(const auto encryptor, NewEncryptor(readers, kFormatLimits, result));
  RETURN_IF_ERROR(result.Allocate(encryptor->header().size() + size + crypto::kTagSize));
  RETURN_IF_ERROR(result.Write(encryptor->header()));
  RETURN_IF_ERROR(encryptor->Write({data, size}));
  return encryptor->Finish();
}

Status Decrypt(Key seed, const unsigned char* file, size_t size, Result& result) {
  if (file == nullptr && size != 0) {
    return Error(Reason::kInvalidArgument, "the ciphertext is NULL");
  }
  if (!seed) return Error(Reason::kInvalidArgument, "the seed is not 64 hex digits");
  const SecretKey key(KeyType::kEd25519, *std::move(seed));
  OneKey keys(key);
  const auto decryptor = NewDecryptor(
      {.keys = keys,
       .open = {.limits = kFormatLimits},
       .on_opened = [&](const OpenedHeader& header) -> StatusOr<Sink*> {
         RETURN_IF_ERROR(result.Allocate(size - header.facts().header.size() - crypto::kTagSize));
         return &result;
       }});
  RETURN_IF_ERROR(decryptor->Write({file, size}));
  return decryptor->Finish();
}

using Produce = absl::FunctionRef<Status(Result&)>;

// Lets no exception of `produce` through. Returns whether it succeeded, and otherwise calls `fail`.
bool Attempt(Produce produce, Result& result, absl::FunctionRef<void(std::string_view)> fail) {
  try {
    const Status status = produce(result);
    if (status.ok()) return true;
    fail(MessageOf(status));
  } catch (const std::bad_alloc&) {
    fail("out of memory");
  } catch (...) {
    fail("internal error");
  }
  return false;
}

// Gives the result or the error to a C++ caller.
bool Answer(CharVector& data, std::string& message, Produce produce) {
  Result result;
  message.clear();
  const bool succeeded = Attempt(produce, result, [&](std::string_view text) { message = text; });
  data = ToBytes(succeeded ? result.bytes() : ByteView());
  return succeeded;
}

// The same for a C caller.
bool Answer(unsigned char** data, size_t* size, char** message, Produce produce) noexcept {
  if (data != nullptr) *data = nullptr;
  if (size != nullptr) *size = 0;
  if (message != nullptr) *message = nullptr;
  const auto fail = [&](std::string_view text) {
    if (message != nullptr) *message = strndup(text.data(), text.size());
    return false;
  };
  if (data == nullptr || size == nullptr) return fail("a pointer for the result is NULL");
  Result result;
  if (!Attempt(produce, result, fail)) return false;
  result.HandOver(data, size);
  return true;
}

}  // namespace
}  // namespace histone::formats::bdap

namespace bdap = histone::formats::bdap;

bool BDAP_encrypt_bytes(const char* const* pub_key_array, int num_pub_key,
                        const unsigned char* data, size_t data_size, unsigned char** ciphertext,
                        size_t* ciphertext_size, char** error_message) {
  return bdap::Answer(ciphertext, ciphertext_size, error_message, [&](bdap::Result& result) {
    const size_t count = pub_key_array != nullptr ? std::max(num_pub_key, 0) : 0;
    return bdap::Encrypt(std::span(pub_key_array, count), data, data_size, result);
  });
}

bool BDAP_encrypt(const char** pub_key_array, int num_pub_key, const unsigned char* data,
                  unsigned char** ciphertext, size_t* ciphertext_size, char** error_message) {
  // NULL is no text, not even an empty one, so it gets a size that has it refused.
  const size_t size = data != nullptr ? std::strlen(reinterpret_cast<const char*>(data)) : 1;
  return BDAP_encrypt_bytes(pub_key_array, num_pub_key, data, size, ciphertext, ciphertext_size,
                            error_message);
}

bool BDAP_decrypt(const char* priv_key_seed, const unsigned char* ciphertext,
                  size_t ciphertext_size, unsigned char** data, size_t* data_size,
                  char** error_message) {
  return bdap::Answer(data, data_size, error_message, [&](bdap::Result& result) {
    return bdap::Decrypt(bdap::DecodeKey(priv_key_seed), ciphertext, ciphertext_size, result);
  });
}

void BDAP_free(unsigned char* result, size_t size) {
  if (result == nullptr) return;
  histone::crypto::Wipe({result, size});
  std::free(result);
}

void BDAP_free_message(char* error_message) { std::free(error_message); }

// NOLINTBEGIN(readability-identifier-naming): the specification sets the names.

bool EncryptBDAPData(const vCharVector& vchPubKeys, const CharVector& vchData,
                     CharVector& vchCipherText, std::string& strErrorMessage) {
  return bdap::Answer(vchCipherText, strErrorMessage, [&](bdap::Result& result) {
    return bdap::Encrypt(vchPubKeys, vchData.data(), vchData.size(), result);
  });
}

bool DecryptBDAPData(const CharVector& vchPrivKeySeed, const CharVector& vchCipherText,
                     CharVector& vchData, std::string& strErrorMessage) {
  return bdap::Answer(vchData, strErrorMessage, [&](bdap::Result& result) {
    return bdap::Decrypt(bdap::DecodeKey(vchPrivKeySeed), vchCipherText.data(),
                         vchCipherText.size(), result);
  });
}

// NOLINTEND(readability-identifier-naming)

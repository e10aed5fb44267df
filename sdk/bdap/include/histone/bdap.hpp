#ifndef HISTONE_BDAP_HPP
#define HISTONE_BDAP_HPP

#include <string>
#include <vector>

// The C++ interface of the BDAP end-to-end encryption specification.
//
// A key is 64 hex digits or 32 raw bytes. Both functions are thread-safe, and return true with an
// empty message, or false with an empty result. They throw nothing but std::bad_alloc.

// NOLINTBEGIN(readability-identifier-naming): the specification sets the names.

using CharVector = std::vector<unsigned char>;
using vCharVector = std::vector<CharVector>;

// Encrypts for 1 to 65,535 Ed25519 public keys.
bool EncryptBDAPData(const vCharVector& vchPubKeys, const CharVector& vchData,
                     CharVector& vchCipherText, std::string& strErrorMessage);

// Decrypts with an Ed25519 seed. A wrong key and every kind of damage give the same message. The
// seed and the result are the caller's to wipe.
bool DecryptBDAPData(const CharVector& vchPrivKeySeed, const CharVector& vchCipherText,
                     CharVector& vchData, std::string& strErrorMessage);

// NOLINTEND(readability-identifier-naming)

#endif  // HISTONE_BDAP_HPP

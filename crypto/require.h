#ifndef HISTONE_CRYPTO_REQUIRE_H_
#define HISTONE_CRYPTO_REQUIRE_H_

#include <cstdio>
#include <cstdlib>

namespace histone::crypto {

// For failures that no input can cause, such as a wrong key size or a library without an
// algorithm. Carrying on after one could release unprotected data.
inline void Require(bool holds, const char* what) {
  if (holds) [[likely]]
    return;
  (void)std::fprintf(stderr, "histone: cryptographic failure: %s\n", what);
  std::abort();
}

}  // namespace histone::crypto

#endif  // HISTONE_CRYPTO_REQUIRE_H_

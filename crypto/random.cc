#include "crypto/random.h"

#include <sys/random.h>

#include <cerrno>

#include "crypto/require.h"

namespace histone::crypto {

void FillRandom(MutableByteView bytes) {
  while (!bytes.empty()) {
    const ssize_t count = getrandom(bytes.data(), bytes.size(), 0);
    Require(count > 0 || errno == EINTR, "getrandom");
    if (count > 0) bytes = bytes.subspan(count);
  }
}

}  // namespace histone::crypto

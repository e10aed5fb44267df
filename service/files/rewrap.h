#ifndef HISTONE_SERVICE_FILES_REWRAP_H_
#define HISTONE_SERVICE_FILES_REWRAP_H_

#include <optional>

#include "service/access/addressees.h"
#include "service/keyring/key_search.h"

namespace histone::service {

// A new header for `readers`, if the file that `source` opened may go to them.
inline StatusOr<formats::Rewrapped> RewrapFor(const Context& context, const Addressees& readers,
                                              const KeyVersion& source,
                                              const formats::OpenedHeader& opened,
                                              formats::RewrapOptions::Keep keep,
                                              std::optional<uint64_t> body_size = std::nullopt) {
  RETURN_IF_ERROR(readers.Authorize(context, source, opened.facts(), Extent::kWhole));
  return opened.Rewrap({.audience = readers.audience(),
                        .keep = keep,
                        .body_size = body_size,
                        .writer_seed = &context.vault.keys.writers,
                        .limits = context.limits.files});
}

}  // namespace histone::service

#endif  // HISTONE_SERVICE_FILES_REWRAP_H_

#ifndef HISTONE_FORMATS_BDAP_OPENED_HEADER_H_
#define HISTONE_FORMATS_BDAP_OPENED_HEADER_H_

#include <memory>

#include "formats/bdap/header.h"
#include "formats/format.h"

namespace histone::formats::bdap {

// Says whether one of the secrets that a key unwraps is the file's, and which.
using SecretChooser = absl::FunctionRef<StatusOr<std::optional<crypto::Secret>>(const SecretKey&)>;

// Offers `choose` each key that the header points to. `header` was parsed from `bytes`.
StatusOr<std::unique_ptr<OpenedHeader>> OpenWith(ByteView bytes, const Header& header,
                                                 KeySource& keys, SecretChooser choose);

// Without the body nothing shows whether the secret is right, so it refuses to choose among
// several.
StatusOr<std::unique_ptr<OpenedHeader>> OpenWithoutBody(ByteView bytes, KeySource& keys,
                                                        const OpenOptions& options);

}  // namespace histone::formats::bdap

#endif  // HISTONE_FORMATS_BDAP_OPENED_HEADER_H_

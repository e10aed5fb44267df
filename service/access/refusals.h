#ifndef HISTONE_SERVICE_ACCESS_REFUSALS_H_
#define HISTONE_SERVICE_ACCESS_REFUSALS_H_

#include <optional>

#include "service/access/decision.h"

// What a caller is told when a clause of the access rule refuses it. These decide nothing.
namespace histone::service {

// `usable` is where a grant would have counted. The caller may see `target`.
Status NoGrantToRecipient(const SourceFacts& file, const FilePlace& usable, const Reader& reader);
Status NoGrantToKey(const KeyTable& keys, const FilePlace& usable, const KeyVersion& target);
Status NotWhole(Extent extent, const SourceFacts& file, const std::optional<KeyVersion>& target);
Status MayBeAddedTo(const SourceFacts& file);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_ACCESS_REFUSALS_H_

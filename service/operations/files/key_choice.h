#ifndef HISTONE_SERVICE_OPERATIONS_FILES_KEY_CHOICE_H_
#define HISTONE_SERVICE_OPERATIONS_FILES_KEY_CHOICE_H_

#include <optional>
#include <string_view>
#include <vector>

#include "formats/key_source.h"
#include "service/access/decision.h"

// Which key a call uses when several open its file. It depends on nothing but the arguments.
namespace histone::service {

// A key version that opened some of a header.
struct Opener {
  KeyVersion version;
  // An error if what it opened cannot be used.
  StatusOr<formats::KeyMatch> match;
  // Set only when the choice needs it.
  OpenedFile file;
};

// The order that settles ties: the versions of `preferred`, then the newest, then by name.
bool ComesBefore(const KeyVersion& a, const KeyVersion& b, std::string_view preferred);
void SortForTies(std::vector<KeyVersion>& versions, std::string_view preferred);

// Chooses among `openers`, which is not empty and may be in any order. One that can be used and
// that `is_allowed` wins over the rest. Fails if two such would give different content.
StatusOr<Opener> Choose(std::vector<Opener> openers, std::string_view preferred,
                        absl::FunctionRef<bool(const Opener&)> is_allowed);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_FILES_KEY_CHOICE_H_
